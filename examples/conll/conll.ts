// Tagged sentences in CoNLL's format. Run: tfshard build examples/conll/conll.ts --manual_dir FOLDER
//
// For CoNLL-U, set TOKEN to 1, have tagColumns return { upos: 3, deprel: 7 }, split cells at tabs alone, and pass over
// the lines that match /^(#|\d+[-.])/, which are comments, ranges of words and empty nodes.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineBuilder, feature, source, TfshardError } from 'tfshard';

const TOKEN = 0;

/** The column of each kind of tag. CoNLL-2003 has four columns. Of any other number, the last holds the tags. */
function tagColumns(width: number): Record<string, number> {
  return width === 4 ? { pos_tags: 1, chunk_tags: 2, ner_tags: 3 } : { tags: width - 1 };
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
    const tags = Object.entries(tagColumns(words[0].length)).map(([name, column]) => {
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
  const tags = Object.entries(tagColumns(words[0].length)).map(([name, column]) => [name, cellsIn(column)] as const);
  return { document, tokens: cellsIn(TOKEN), ...Object.fromEntries(tags) };
}

/** Takes train.txt, valid.txt and test.txt; eng.train, eng.testa and eng.testb; and any *.conll. */
function readSplits(root: string): Record<string, Sentence[]> {
  const splits: Record<string, Sentence[]> = {};
  for (const name of existsSync(root) ? readdirSync(root).sort() : []) {
    const word = /(?<![a-z])(train|valid|val|dev|testa|test)(?:ation|ing|b)?(?![a-z])/i.exec(name)?.[1].toLowerCase();
    const isData =
      /\.conll\w*$/i.test(name) || (word && /^[^.]+$|\.(txt|tsv|bio|iob2?|train|dev|test[ab]?)$/i.test(name));
    if (!isData || name.startsWith('.')) continue;
    const split = word === undefined || word === 'train' ? 'train' : word === 'test' ? 'test' : 'validation';
    addSentences(join(root, name), (splits[split] ??= []));
  }
  const all = Object.values(splits).flat();
  if (all.length === 0)
    throw new TfshardError(`${root} has no CoNLL files`, { hint: `Give the dataset's folder as --manual_dir.` });
  const width = Math.max(2, all[0].words[0].length);
  for (const { file, line, words } of all) {
    const odd = words.findIndex((cells) => cells.length !== width);
    if (odd >= 0) throw new TfshardError(`${file}:${line + odd}: the line does not have ${width} cells`);
  }
  return splits;
}

/** A blank line ends a sentence, and -DOCSTART- starts a document. */
function addSentences(file: string, sentences: Sentence[]): void {
  const text = new TextDecoder('utf-8', { fatal: true }).decode(readFileSync(file));
  let [words, startsDocument] = [[] as string[][], true];
  for (const [index, line] of text.split(/\r?\n/).entries()) {
    const cells = line.split(/[ \t]/).filter(Boolean);
    if (cells.length === 0 || cells[0] === '-DOCSTART-') {
      words = [];
      startsDocument ||= cells.length > 0;
    } else if (words.push(cells) === 1) {
      const document = (sentences.at(-1)?.document ?? -1) + Number(startsDocument);
      sentences.push({ file, line: index + 1, document, words });
      startsDocument = false;
    }
  }
}
