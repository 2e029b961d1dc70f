// Tagged sentences in CoNLL's format. Run: tfshard build examples/conll/conll.ts --manual_dir FOLDER
import { isUtf8 } from 'node:buffer';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { defineBuilder, feature, source, TfshardError } from 'tfshard';

const UNIVERSAL_WIDTH = 10;

/** Where the tokens and each kind of tag are. CoNLL-2003 has four columns, and CoNLL-U ten. Otherwise tags come last. */
function columnsOf(width: number): { token: number; tags: Record<string, number> } {
  if (width === UNIVERSAL_WIDTH) return { token: 1, tags: { upos: 3, deprel: 7 } };
  return { token: 0, tags: width === 4 ? { pos_tags: 1, chunk_tags: 2, ner_tags: 3 } : { tags: width - 1 } };
}

/** A sentence is a list of words, and a word a list of cells. */
type Sentence = { file: string; line: number; document: number; words: string[][] };

export default defineBuilder({
  name: 'conll',
  version: '1.0.0',
  description: 'Sentences as tokens, with a tag of each kind for every token.',
  features({ manualDir }) {
    const words = Object.values(readSplits(manualDir))
      .flat()
      .flatMap((sentence) => sentence.words);
    const tags = Object.entries(columnsOf(words[0].length).tags).map(([name, column]) => {
      const names = [...new Set(words.map((cells) => cells[column]))].sort();
      return [name, feature.sequence(feature.classLabel({ names }))] as const;
    });
    return { document: feature.int64(), tokens: feature.sequence(feature.text()), ...Object.fromEntries(tags) };
  },
  splits: ({ manualDir }) =>
    Object.fromEntries(
      Object.entries(readSplits(manualDir)).map(([split, sentences]) => [split, source.from(sentences).map(rowOf)]),
    ),
});

function rowOf({ document, words }: Sentence) {
  const cellsIn = (column: number): string[] => words.map((cells) => cells[column]);
  const { token, tags } = columnsOf(words[0].length);
  const tagged = Object.entries(tags).map(([name, column]) => [name, cellsIn(column)] as const);
  return { document, tokens: cellsIn(token), ...Object.fromEntries(tagged) };
}

/** The last split word in a path counts. CoNLL-2003 calls its validation set testa. */
function splitOf(path: string): string | undefined {
  const word = path
    .toLowerCase()
    .match(/(?<![a-z])(train(ing)?|val(id(ation)?)?|dev(el)?|test(a|b|ing)?)(?![a-z])/g)
    ?.at(-1);
  return word && (word.startsWith('train') ? 'train' : /^test(?!a)/.test(word) ? 'test' : 'validation');
}

/** Takes files such as a.conll and a.iob; without those, train.txt, eng.testa and the like; without those, any text. */
function readSplits(root: string): Record<string, Sentence[]> {
  const names = (existsSync(root) ? readdirSync(root, { recursive: true, encoding: 'utf8' }).sort() : []).filter(
    (name) => !/^(\.|readme|licen[cs]e)/i.test(basename(name)) && statSync(join(root, name)).isFile(),
  );
  const texts = names.filter((name) => /^[^.]+$|\.(txt|tsv|train|dev|test[ab]?)$/i.test(basename(name)));
  const choices = [names.filter((name) => /\.(conll\w*|bio|iob2?)$/i.test(name)), texts.filter(splitOf), texts];
  const splits: Record<string, Sentence[]> = {};
  for (const name of choices.find((some) => some.length > 0) ?? [])
    addSentences(join(root, name), (splits[splitOf(name) ?? 'train'] ??= []));
  const all = Object.values(splits).flat();
  if (all.length === 0)
    throw new TfshardError(`${root} has no CoNLL files`, { hint: `Give the dataset's folder as --manual_dir.` });
  const width = Math.max(2, all[0].words[0].length);
  const odd = all.find(({ words }) => words.some((cells) => cells.length !== width));
  if (odd) throw new TfshardError(`${odd.file}:${odd.line}: not every line of this sentence has ${width} cells`);
  return splits;
}

/** A blank line ends a sentence, and -DOCSTART- or CoNLL-U's newdoc starts a document. */
function addSentences(file: string, sentences: Sentence[]): void {
  const bytes = readFileSync(file);
  // CoNLL-2002 is in Latin-1.
  const text = isUtf8(bytes) ? new TextDecoder().decode(bytes) : bytes.toString('latin1');
  let [words, startsDocument] = [[] as string[][], true];
  for (const [index, line] of text.split(/\r?\n/).entries()) {
    const isUniversal = line.split('\t').length === UNIVERSAL_WIDTH;
    // Ranges of words, such as 1-2, and empty nodes, such as 8.1, are no tokens.
    if (isUniversal && /^\d+[-.]/.test(line)) continue;
    const cells = isUniversal ? line.split('\t') : line.split(/[ \t]/).filter(Boolean);
    if (cells.length === 0 || /^(-DOCSTART-|# (new(doc|par)|.+=))/.test(line)) {
      words = [];
      startsDocument ||= /^(-DOCSTART-|# newdoc)/.test(line);
    } else if (words.push(cells) === 1) {
      const document = (sentences.at(-1)?.document ?? -1) + Number(startsDocument);
      sentences.push({ file, line: index + 1, document, words });
      startsDocument = false;
    }
  }
}
