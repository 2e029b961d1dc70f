/** SentencePiece's table of replacements: a double-array trie over UTF-8, and then the texts that its leaves point to. */

const EXTENDER = '[\\p{Grapheme_Extend}\\p{Mc}\\p{Emoji_Modifier}\\u200d\\u0e33\\u0eb3]';
const PREFIX = '[\\u0600-\\u0605\\u06dd\\u070f\\u0890\\u0891\\u08e2\\u0d4e\\u{110bd}\\u{110cd}]';
const CONTROL = `(?!${EXTENDER}|${PREFIX})[\\p{Cc}\\p{Cf}\\p{Zl}\\p{Zp}]`;

/** Grapheme clusters, as far as short ones go. `Intl.Segmenter` takes time that is quadratic in the length of a text. */
const CLUSTER = `\\r\\n|${CONTROL}|${PREFIX}*(?!${CONTROL})[^]${EXTENDER}*`;

/** Python looks a cluster up whole if it has fewer bytes than this, and else by its characters. */
const LONG_CLUSTER_BYTES = 6;

export function precompiledNormalizer(base64: string): (text: string) => string {
  const lookUp = tableOf(Buffer.from(base64, 'base64'));
  const known = new Map<string, string>();
  const replaceCharacter = (character: string): string => {
    let replacement = known.get(character);
    if (replacement === undefined) known.set(character, (replacement = lookUp(character) ?? character));
    return replacement;
  };
  const replaceCluster = (cluster: string): string => {
    if (cluster.length === 1) return replaceCharacter(cluster);
    const whole = Buffer.byteLength(cluster) < LONG_CLUSTER_BYTES ? lookUp(cluster) : undefined;
    return whole ?? Array.from(cluster, replaceCharacter).join('');
  };

  const printable = Array.from({ length: 95 }, (_, index) => String.fromCharCode(32 + index));
  const keepsAscii = printable.every((character) => replaceCharacter(character) === character);
  const clusters = new RegExp(keepsAscii ? `(?![ -~](?!${EXTENDER}))(?:${CLUSTER})` : CLUSTER, 'gu');
  return (text) => text.replace(clusters, replaceCluster);
}

/** Finds the replacement for the shortest key that a text starts with. */
function tableOf(bytes: Buffer): (text: string) => string | undefined {
  const trieEnd = 4 + bytes.readUInt32LE(0);
  const [trie, texts] = [bytes.subarray(4, trieEnd), bytes.subarray(trieEnd)];
  const unitAt = (node: number): number => trie.readUInt32LE(4 * node);
  const offsetOf = (unit: number): number => (unit >>> 10) << (unit & 0x200 ? 8 : 0);
  return (text) => {
    let node = offsetOf(unitAt(0));
    for (const byte of Buffer.from(text)) {
      node ^= byte;
      const unit = unitAt(node);
      if (byte === 0 || (unit & 0x800000ff) !== byte) return undefined;
      node ^= offsetOf(unit);
      if (unit & 0x100) {
        const start = unitAt(node) & 0x7fffffff;
        return texts.toString('utf8', start, texts.indexOf(0, start));
      }
    }
    return undefined;
  };
}
