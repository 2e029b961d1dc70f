// Boxes in COCO's format. Run: tfshard build examples/coco/coco.ts --manual_dir FOLDER
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { defineBuilder, feature, source, TfshardError } from 'tfshard';

interface Coco {
  images: { id: number | string; file_name: string; width: number; height: number }[];
  annotations?: { image_id: number | string; category_id: number; bbox: number[]; iscrowd?: number }[];
  categories: { id: number; name: string }[];
}

export default defineBuilder({
  name: 'coco',
  version: '1.0.0',
  description: 'Images with a box and a class for each object. Boxes are cut to their images.',
  features: ({ manualDir }) => ({
    image: feature.image(),
    filename: feature.text(),
    objects: feature.sequence({
      bbox: feature.bbox(),
      label: feature.classLabel({ names: classNames(manualDir) }),
      is_crowd: feature.bool(),
    }),
  }),
  splits: ({ manualDir }) =>
    Object.fromEntries(
      readSplits(manualDir).map(({ split, coco, folder }) => [
        split,
        source.from(rowsOf(coco, folder)).keyBy((row) => row.filename),
      ]),
    ),
});

/** The last split word in a path counts. */
function splitOf(path: string): string {
  const word =
    path
      .toLowerCase()
      .match(/(?<![a-z])(train(ing)?|val(id(ation)?)?|dev|test(ing)?)(?![a-z])/g)
      ?.at(-1) ?? 'train';
  return word.startsWith('train') ? 'train' : word.startsWith('test') ? 'test' : 'validation';
}

/** COCO's own folder has captions and keypoints beside its instances_*.json. Other tools name their files freely. */
function readSplits(root: string): { split: string; coco: Coco; folder: string }[] {
  const names = existsSync(root) ? readdirSync(root, { recursive: true, encoding: 'utf8' }).sort() : [];
  const jsons = names.filter((name) => /^[^.].*\.json$/.test(basename(name)));
  const instances = jsons.filter((name) => basename(name).startsWith('instances_'));
  const folders = [...new Set(names.map(dirname))];
  const splits = (instances.length > 0 ? instances : jsons).flatMap((name) => {
    const [split, coco] = [splitOf(name), JSON.parse(readFileSync(join(root, name), 'utf8')) as Coco];
    if (!coco.images?.length || !coco.categories) return [];
    const first = coco.images[0].file_name;
    const holders = folders.filter((folder) => existsSync(join(root, folder, first)));
    const own = holders.length > 1 ? holders.filter((folder) => splitOf(folder) === split) : holders;
    if (own.length !== 1)
      throw new TfshardError(`${name} names ${first}, which ${holders.length} folders in ${root} hold`);
    return { name, split, coco, folder: join(root, own[0]) };
  });
  if (splits.length > 0 && new Set(splits.map(({ split }) => split)).size === splits.length) return splits;
  throw new TfshardError(`${root} needs one JSON file of images and categories for each split`, {
    hint: `Give the dataset's folder as --manual_dir. Found: ${splits.map(({ name }) => name).join(', ') || 'none'}.`,
  });
}

/** Category ids have gaps, so classes are matched by name, in the order of their ids. */
function classNames(root: string): string[] {
  const categories = readSplits(root).flatMap(({ coco }) => coco.categories);
  return [...new Set(categories.sort((a, b) => a.id - b.id).map(({ name }) => name))];
}

function rowsOf({ images, annotations = [], categories }: Coco, folder: string) {
  const names = new Map(categories.map(({ id, name }) => [id, name]));
  const byImage = new Map(images.map(({ id }) => [id, [] as typeof annotations]));
  for (const annotation of annotations) {
    if (!byImage.has(annotation.image_id)) throw new TfshardError(`no image has the id ${annotation.image_id}`);
    byImage.get(annotation.image_id)!.push(annotation);
  }
  const cut = (fraction: number): number => Math.min(1, Math.max(0, fraction));
  return images.map(({ id, file_name: filename, width, height }) => ({
    image: join(folder, filename),
    filename,
    objects: byImage.get(id)!.map(({ bbox: [x, y, w, h], category_id: category, iscrowd }) => ({
      bbox: [y / height, x / width, (y + h) / height, (x + w) / width].map(cut),
      label: names.get(category) ?? `category ${category}`,
      is_crowd: Boolean(iscrowd),
    })),
  }));
}
