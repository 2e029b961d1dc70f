/** Hands a large buffer from one task to the next, since fresh pages cost more than filling them. It is held weakly. */
export class Spare<Value extends object> {
  private held: { key: unknown; value: WeakRef<Value> } | undefined;

  /** What was last kept under this key, if it is still there. No one else gets it. */
  take(key: unknown): Value | undefined {
    const { held } = this;
    this.held = undefined;
    return held && held.key === key ? held.value.deref() : undefined;
  }

  keep(key: unknown, value: Value): void {
    this.held = { key, value: new WeakRef(value) };
  }
}
