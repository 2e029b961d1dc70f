// Boxes in COCO's format. Run: tfshard build examples/coco/coco.ts --manual_dir FOLDER
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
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
      findSplits(manualDir).map(({ split, file, folders }) => [
        split,
        source.from(rowsOf(readCoco(file), folders)).keyBy((row) => row.filename),
      ]),
    ),
});

/** COCO has annotations/instances_train2017.json beside train2017/, and Roboflow train/_annotations.coco.json. */
function findSplits(root: string): { split: string; file: string; folders: string[] }[] {
  const inside = (folder: string): string[] => readdirSync(folder).map((name) => join(folder, name));
  const files = (existsSync(root) ? inside(root) : []).flatMap((path) =>
    statSync(path).isDirectory() ? inside(path) : path,
  );
  const splits = files.sort().flatMap((file) => {
    const isRoboflow = basename(file) === '_annotations.coco.json';
    const name = isRoboflow ? relative(root, dirname(file)) : /^instances_(.+)\.json$/.exec(basename(file))?.[1];
    if (name === undefined) return [];
    const folders = isRoboflow
      ? [dirname(file)]
      : [name, `images/${name}`, 'images', '.'].map((folder) => join(root, folder));
    return { split: /^(val|dev)/i.test(name) ? 'validation' : /^test/i.test(name) ? 'test' : 'train', file, folders };
  });
  if (splits.length > 0 && new Set(splits.map(({ split }) => split)).size === splits.length) return splits;
  throw new TfshardError(`${root} needs one instances_*.json or _annotations.coco.json for each split`, {
    hint: `Give the dataset's folder as --manual_dir. Found: ${splits.map(({ file }) => file).join(', ') || 'none'}.`,
  });
}

function readCoco(file: string): Coco {
  return JSON.parse(readFileSync(file, 'utf8')) as Coco;
}

/** Category ids have gaps, so classes are matched by name, in the order of their ids. */
function classNames(root: string): string[] {
  const categories = findSplits(root).flatMap(({ file }) => readCoco(file).categories);
  return [...new Set(categories.sort((a, b) => a.id - b.id).map(({ name }) => name))];
}

function rowsOf({ images, annotations = [], categories }: Coco, folders: string[]) {
  const names = new Map(categories.map(({ id, name }) => [id, name]));
  const byImage = new Map(images.map(({ id }) => [id, [] as typeof annotations]));
  for (const annotation of annotations) {
    if (!byImage.has(annotation.image_id)) throw new TfshardError(`no image has the id ${annotation.image_id}`);
    byImage.get(annotation.image_id)!.push(annotation);
  }
  const folder = folders.find((path) => existsSync(join(path, images[0]?.file_name ?? ''))) ?? folders[0];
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
