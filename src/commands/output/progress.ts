import type { Ora } from 'ora';
import type { Progress } from '../../support/events.js';
import { escapeControls, formatBytes, formatCount, formatDuration, formatMetrics, plural } from '../../support/text.js';

const PLAIN_INTERVAL_MS = 5000;

/** A spinner on a terminal; elsewhere, an occasional plain line. */
export class ProgressDisplay {
  private stage = '';
  private stageStarted = 0;
  private lastLine = performance.now();

  static async open(isQuiet: boolean): Promise<ProgressDisplay> {
    const isInteractive = !isQuiet && process.stderr.isTTY && process.env.TERM !== 'dumb' && !process.env.CI;
    return new ProgressDisplay(
      isQuiet,
      isInteractive
        ? (await import('ora')).default({ text: 'Starting', discardStdin: false, hideCursor: false }).start()
        : undefined,
    );
  }

  private constructor(
    private readonly isQuiet: boolean,
    private readonly spinner: Ora | undefined,
  ) {}

  update(progress: Progress): void {
    const now = performance.now();
    const isNewStep = progress.unit === 'steps' && progress.stage !== this.stage;
    if (progress.stage !== this.stage || progress.done === 0) [this.stage, this.stageStarted] = [progress.stage, now];
    if (this.isQuiet || (!this.spinner && !isNewStep && now - this.lastLine < PLAIN_INTERVAL_MS)) return;
    const text = describeProgress(progress, (now - this.stageStarted) / 1000);
    this.lastLine = now;
    if (this.spinner) this.spinner.text = escapeControls(text);
    else this.line(text);
  }

  line(text: string): void {
    this.spinner?.clear();
    process.stderr.write(`${escapeControls(text)}\n`);
  }

  close(): void {
    this.spinner?.stop();
  }
}

export function describeProgress({ stage, detail, unit, done, fraction, metrics }: Progress, seconds: number): string {
  if (done === 0 || seconds === 0) return stage;
  const rate = Math.round(done / seconds);
  const parts =
    unit === 'rows'
      ? [plural(done, 'row'), `${formatCount(rate)} rows/s`]
      : [formatBytes(done), `${formatBytes(rate)}/s`];
  if (fraction)
    parts.push(`${Math.floor(fraction * 100)}%`, `${formatDuration((seconds * (1 - fraction)) / fraction)} left`);
  if (metrics) parts.push(formatMetrics(metrics));
  return `${stage}${detail ? `, ${detail}` : ''}: ${parts.join(', ')}`;
}
