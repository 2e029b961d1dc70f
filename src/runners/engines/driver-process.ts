import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { createInterface } from 'node:readline';
import { TfshardError } from '../../support/errors.js';
import { shorten } from '../../support/text.js';
import { MARK, type Outcome } from './protocol.js';

interface Reply {
  index?: number;
  outcome?: string;
  done?: boolean;
  failure?: string;
  parallelism?: number;
  /** Where workers reach this computer, and the address to listen on if that is another. */
  host?: string;
  bindHost?: string;
}

const KEPT_LOG_LINES = 400;
const EXIT_GRACE_MS = 4000;
const LOG_HINT = 'Set TFSHARD_ENGINE_LOG=1 to see the engine’s own log.';

/** The Python process that speaks to an engine. It takes one request at a time. */
export class DriverProcess {
  private readonly child: ChildProcessWithoutNullStreams;
  private readonly ended: Promise<unknown>;
  private readonly replies: AsyncIterator<string>;
  private readonly log: string[] = [];

  constructor(
    private readonly engine: string,
    [program, ...args]: readonly string[],
    environment: Record<string, string>,
  ) {
    // In a group of its own it is spared the terminal's Ctrl-C, and can cancel the job. It ends when its stdin closes.
    this.child = spawn(program, args, {
      env: { ...process.env, ...environment },
      detached: true,
    });
    this.ended = new Promise((resolve) => this.child.on('exit', resolve).on('error', resolve));
    this.child.stdin.on('error', () => {});
    this.replies = createInterface(this.child.stdout)[Symbol.asyncIterator]();
    createInterface(this.child.stderr).on('line', (line) => {
      if (process.env.TFSHARD_ENGINE_LOG) process.stderr.write(`${line}\n`);
      if (this.log.push(line) > KEPT_LOG_LINES) this.log.shift();
    });
  }

  send(message: unknown): Promise<unknown> {
    return new Promise((resolve) => this.child.stdin.write(`${JSON.stringify(message)}\n`, resolve));
  }

  /** Reads replies up to the one that ends the request. */
  async finish(onOutcome: (index: number, outcome: Outcome) => void = () => {}): Promise<Reply> {
    for (;;) {
      const next = await this.replies.next();
      if (next.done) throw await this.ended.then(() => this.explain(this.log.join('\n')));
      const reply = JSON.parse(next.value) as Reply;
      if (reply.done) return reply;
      if (reply.failure === undefined) {
        onOutcome(reply.index!, JSON.parse(reply.outcome!) as Outcome);
        continue;
      }
      const marked = new RegExp(`${MARK}([\\da-f]+)${MARK}`).exec(reply.failure)?.[1];
      if (marked) onOutcome(-1, JSON.parse(Buffer.from(marked, 'hex').toString()) as Outcome);
      throw this.explain(reply.failure);
    }
  }

  async close(): Promise<void> {
    this.child.stdin.end();
    const timer = setTimeout(() => this.killGroup(), EXIT_GRACE_MS);
    await this.ended;
    clearTimeout(timer);
    this.killGroup();
    this.child.stderr.destroy();
  }

  private killGroup(): void {
    try {
      process.kill(-this.child.pid!, 'SIGKILL');
    } catch {
      // Nothing of it is left.
    }
  }

  /** Keeps the lines of a traceback that say what happened. */
  private explain(text: string): Error {
    const lines = text.split('\n').filter((line) => line.trim() !== '' && !/^\s+(at |File |\.\.\. )/.test(line));
    const telling = lines.filter(
      (line, index) => /^\S.*(error|exception)\b/i.test(line) || /errors?:\s*$/i.test(lines[index - 1] ?? ''),
    );
    const shown = [...new Set(telling.length > 0 ? telling : lines)].slice(-3).map((line) => shorten(line, 400));
    return new TfshardError(`${this.engine} failed: ${shown.join('\n  ') || 'its driver ended'}`, { hint: LOG_HINT });
  }
}
