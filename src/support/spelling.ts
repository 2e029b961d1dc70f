/** The name that `given` is most like, and whether it is so close as to be a slip of the pen. */
export function nearestName(given: string, names: readonly string[]): { name: string; isSlip: boolean } | undefined {
  const simplified = (name: string): string => name.toLowerCase().replace(/[-_]/g, '');
  const word = simplified(given).slice(0, 64);
  const [best] = names
    .map((name) => ({ name, distance: editDistance(word, simplified(name)) }))
    .sort((a, b) => a.distance - b.distance);
  return (
    best && {
      name: best.name,
      isSlip: best.distance <= (word.length > 6 ? 2 : 1) && word[0] === simplified(best.name)[0],
    }
  );
}

/** Insertions, deletions, replacements and swaps of neighbours each count as one. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, column) => column)];
  for (let i = 1; i <= a.length; i++) {
    rows.push([i]);
    for (let j = 1; j <= b.length; j++) {
      const isSwap = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      rows[i][j] = Math.min(
        rows[i - 1][j] + 1,
        rows[i][j - 1] + 1,
        rows[i - 1][j - 1] + Number(a[i - 1] !== b[j - 1]),
        isSwap ? rows[i - 2][j - 2] + 1 : Infinity,
      );
    }
  }
  return rows[a.length][b.length];
}
