#!/usr/bin/env node
const args = process.argv.slice(2);
const isHelp = /^([a-z]+ )?--help$/.test(args.join(' '));
const { main } = await (isHelp
  ? import('../dist/bundle/help.js')
  : import('../dist/bundle/tfshard.js').then((bundle) => bundle.loadCommandLine()));
await main(args);
