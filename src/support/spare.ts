import { changeHost } from './host.js';

let spares = 0;

/** Hands a large buffer from one task to the next, since fresh pages cost more than filling them. */
export class Spare<Value extends object> {
  private readonly name = `spare ${spares++}`;
  private held: { key: unknown; value: Value } | undefined;

  /** What was last kept under this key. No one else gets it. */
  take(key: unknown): Value | undefined {
    const { held } = this;
    this.held = undefined;
    return held && held.key === key ? held.value : undefined;
  }

  /** In a caller's process, it is let go when the call returns. */
  keep(key: unknown, value: Value): void {
    this.held = { key, value };
    changeHost(this.name, () => () => (this.held = undefined));
  }
}
