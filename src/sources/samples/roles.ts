// What the name of a folder, or the end of a file's name, says of the files' part in a sample.

const words = (text: string): Set<string> => new Set(text.split(' '));

const INPUTS = words(
  'image img photo picture frame rgb raw original input source src lr lq low noisy blur blurred blurry hazy mixture sat leftimg wav audio clip',
);
/** The pixels of these are numbers, which must not be blended. */
const MASKS = words(
  'mask label annotation ann seg segmentation semantic instance gt groundtruth truth trimap matte depth disparity',
);
const OTHER_TARGETS = words('target output hr hq high clean sharp reference normal edge caption text transcript txt');
/** `mask` and `no_mask` are classes. */
const OF_CLASSES = words('no non not with without');
const SPLIT_WORD = /(^|[_-])(train|training|val|valid|validation|dev|eval|test|testing)(?=$|[_-])/gi;

const isKnown = (word: string): boolean => INPUTS.has(word) || MASKS.has(word) || OTHER_TARGETS.has(word);

/** `JPEGImages` gives `jpeg` and `image`. */
function wordsOf(name: string): string[] {
  const found = (name.match(/[A-Z]+(?![a-z])|[A-Z]?[a-z]+/g) ?? []).map((word) => singular(word.toLowerCase()));
  return found.some((word) => OF_CLASSES.has(word)) ? [] : found;
}

function singular(word: string): string {
  return word.endsWith('s') && isKnown(word.slice(0, -1)) ? word.slice(0, -1) : word;
}

export function namesMask(name: string): boolean {
  return wordsOf(name).some((word) => MASKS.has(word));
}

export function namesTarget(name: string): boolean {
  return wordsOf(name).some((word) => MASKS.has(word) || OTHER_TARGETS.has(word));
}

export function namesInput(name: string): boolean {
  return !namesMask(name) && wordsOf(name).some((word) => INPUTS.has(word));
}

/** `train_images` gives `image`, so that the splits agree on their columns. */
export function columnNameOf(folder: string): string {
  const name = folder.replace(SPLIT_WORD, '').replace(/^[_-]/, '') || folder;
  const plain = singular(name.toLowerCase());
  return isKnown(plain) ? plain : name;
}
