/** Keeps the values that were asked for last, up to a total size, and always the newest. A failure is not kept. */
export class RecentValues<Value> {
  private readonly entries = new Map<string, { value: Promise<Value>; size: number }>();
  private total = 0;

  constructor(
    private readonly maxSize: number,
    private readonly sizeOf: (value: Value) => number,
  ) {}

  async get(key: string, make: () => Promise<Value>): Promise<Value> {
    const known = this.entries.get(key);
    const entry = known ?? { value: make(), size: 0 };
    this.entries.delete(key);
    this.entries.set(key, entry);
    if (known) return known.value;
    try {
      const value = await entry.value;
      this.total += entry.size = this.sizeOf(value);
      this.makeRoom(key);
      return value;
    } catch (error) {
      this.entries.delete(key);
      throw error;
    }
  }

  private makeRoom(newest: string): void {
    for (const [key, { size }] of this.entries) {
      if (this.total <= this.maxSize) return;
      if (key === newest || size === 0) continue;
      this.entries.delete(key);
      this.total -= size;
    }
  }
}
