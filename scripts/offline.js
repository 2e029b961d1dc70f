// Runs a command with only loopback to talk to. Run it as: unshare --net node offline.js PROGRAM ARGUMENT...
import { spawnSync } from 'node:child_process';

spawnSync('ip', ['link', 'set', 'lo', 'up']);
process.exitCode = spawnSync(process.argv[2], process.argv.slice(3), { stdio: 'inherit' }).status ?? 1;
