// Boxes in YOLO's format. Run: tfshard build examples/yolo/yolo.ts --manual_dir FOLDER
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineBuilder, feature, source, TfshardError } from 'tfshard';

const IMAGES = '**/*.{jpg,jpeg,png,bmp,webp,JPG,JPEG,PNG}';

export default defineBuilder({
  name: 'yolo',
  version: '1.0.0',
  description: 'Images with a box and a class for each object. Boxes are cut to their images.',
  features: ({ manualDir }) => ({
    image: feature.image(),
    filename: feature.text(),
    objects: feature.sequence({ bbox: feature.bbox(), label: feature.classLabel({ names: classNames(manualDir) }) }),
  }),
  splits({ manualDir }) {
    // Reading the names here too makes a change of them count as a change of the input.
    classNames(manualDir);
    return Object.fromEntries(
      findSplits(manualDir).map(({ split, images, labels }) => [
        split,
        source.files(join(images, IMAGES)).map(({ path, name }) => ({
          image: path,
          filename: name,
          objects: objectsIn(join(labels, name.replace(/\.\w+$/, '.txt'))),
        })),
      ]),
    );
  },
});

/** images/train goes with labels/train, and train/images with train/labels. Without such folders, all is for training. */
function findSplits(root: string): { split: string; images: string; labels: string }[] {
  const within = (folder: string, pathOf: (kind: string, name: string) => string) =>
    (existsSync(folder) ? readdirSync(folder).sort() : []).flatMap((name) => {
      const split = /^train/i.test(name)
        ? 'train'
        : /^(val|dev)/i.test(name)
          ? 'validation'
          : /^test/i.test(name) && 'test';
      const [images, labels] = [pathOf('images', name), pathOf('labels', name)];
      return split && !name.includes('.') && existsSync(images) ? { split, images, labels } : [];
    });
  const splits = [
    ...within(join(root, 'images'), (kind, name) => join(root, kind, name)),
    ...within(root, (kind, name) => join(root, name, kind)),
  ];
  if (splits.length === 0) splits.push({ split: 'train', images: join(root, 'images'), labels: join(root, 'labels') });
  const isOneEach = new Set(splits.map(({ split }) => split)).size === splits.length;
  if (isOneEach && splits.some(({ labels }) => existsSync(labels))) return splits;
  throw new TfshardError(`${root} needs one folder of images and one of labels for each split`);
}

/** Reads `names` from data.yaml, as a list in brackets, a list of dashes or `0: name` lines; or else classes.txt. */
function classNames(root: string): string[] {
  const read = (name: string): string => readFileSync(join(root, name), 'utf8').replace(/^\ufeff|\r/g, '');
  const yamls = (existsSync(root) ? readdirSync(root) : []).filter((name) => /\.ya?ml$/.test(name));
  const found = yamls
    .map((name) => /^names:[ \t]*(?:#.*)?(?:\s*[[{]([^\]}]*)|((?:\n(?:[-# \t].*)?)+))/m.exec(read(name)))
    .find(Boolean);
  if (!found) {
    const list = ['classes.txt', 'labels/classes.txt', 'obj.names'].find((name) => existsSync(join(root, name)));
    if (list)
      return read(list)
        .trim()
        .split(/\s*\n\s*/);
    throw new TfshardError(`${root} has no data.yaml or classes.txt`, {
      hint: `Give the dataset's folder as --manual_dir.`,
    });
  }
  const text = (found[1] ?? found[2]).replace(/(^|\s)#.*/g, '');
  const items = found[1] === undefined ? text.split('\n') : (text.match(/(?:"[^"]*"|'[^']*'|[^,])+/g) ?? []);
  const names: string[] = [];
  for (const item of items.map((line) => line.trim()).filter(Boolean)) {
    const [, index = names.length, , name] = /^(?:-\s+|(\d+):\s+)?(['"]?)(.*)\2$/s.exec(item)!;
    names[Number(index)] = name;
  }
  return names;
}

/** A line is a class, and a box's centre and size or the corners of an outline. An image with no objects needs no file. */
function objectsIn(file: string): { bbox: number[]; label: number }[] {
  const lines = existsSync(file) ? readFileSync(file, 'utf8').split('\n') : [];
  return lines.flatMap((line, index) => {
    if (line.trim() === '') return [];
    const [label, ...numbers] = line.trim().split(/\s+/).map(Number);
    if (numbers.length < 4 || numbers.length % 2 === 1 || numbers.some(Number.isNaN))
      throw new TfshardError(`${file}:${index + 1}: the line is not a class and a box or an outline`);
    const [x, y, width, height] = numbers;
    const corners = numbers.length > 4 ? numbers : [x - width / 2, y - height / 2, x + width / 2, y + height / 2];
    const [xs, ys] = [0, 1].map((axis) => corners.filter((_, at) => at % 2 === axis));
    const box = [Math.min(...ys), Math.min(...xs), Math.max(...ys), Math.max(...xs)];
    return { label, bbox: box.map((fraction) => Math.min(1, Math.max(0, fraction))) };
  });
}
