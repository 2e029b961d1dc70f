// Boxes in YOLO's format. Run: tfshard build examples/yolo/yolo.ts --manual_dir FOLDER
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join, sep } from 'node:path';
import { defineBuilder, feature, source, TfshardError } from 'tfshard';

export default defineBuilder({
  name: 'yolo',
  version: '1.0.0',
  description: 'Images with a box and a class for each object. Boxes are cut to their images.',
  features: ({ manualDir }) => ({
    image: feature.image(),
    filename: feature.text(),
    objects: feature.sequence({
      bbox: feature.bbox(),
      label: feature.classLabel({ names: readFolder(manualDir).classes }),
    }),
  }),
  splits({ manualDir }) {
    const { images } = readFolder(manualDir);
    const splits: Record<string, (typeof images)[number]['row'][]> = {};
    for (const { split, row } of images) (splits[split] ??= []).push(row);
    return Object.fromEntries(Object.entries(splits).map(([split, rows]) => [split, source.from(rows)]));
  },
});

/** The last split word in a path counts. */
function splitOf(path: string): string | undefined {
  const word = path
    .toLowerCase()
    .match(/(?<![a-z])(train(ing)?|val(id(ation)?)?|dev|test(ing)?)(?![a-z])/g)
    ?.at(-1);
  return word && (word.startsWith('train') ? 'train' : word.startsWith('test') ? 'test' : 'validation');
}

function readFolder(root: string) {
  const all = existsSync(root) ? readdirSync(root, { recursive: true, encoding: 'utf8' }).sort() : [];
  const names = new Set(all.map((name) => name.replaceAll(sep, '/')).filter((name) => !/(^|\/)\./.test(name)));
  const read = (name: string): string => readFileSync(join(root, name), 'utf8').replace(/^\ufeff|\r/g, '');
  const readEach = (pattern: RegExp): string[] => [...names].filter((name) => pattern.test(name)).map(read);
  const yaml = readEach(/\.ya?ml$/).find((text) => /^names:/m.test(text)) ?? '';
  // Where the images are not in a folder for each split, lists such as val.txt name them.
  const lists = [...names].filter((name) => /(^|[/_])(train|val|valid|test)\.txt$/.test(name));
  const listed = new Map(
    lists.flatMap((list) =>
      read(list)
        .split('\n')
        .map((line) => [basename(line.trim()), splitOf(list)]),
    ),
  );

  const images = [...names]
    .filter((name) => /\.(jpe?g|png|bmp|webp|tiff?)$/i.test(name))
    .map((name) => {
      // The labels of images/a.jpg are in labels/a.txt or beside it. An image with no objects needs no file.
      const beside = name.replace(/\.\w+$/, '.txt');
      const file = [beside.replace(/^(.*\/|)images\//, '$1labels/'), beside].find((path) => names.has(path));
      const objects = file ? objectsIn(read(file), file, /^kpt_shape:/m.test(yaml)) : [];
      const split = splitOf(name.replace(/[^/]*$/, '')) ?? listed.get(basename(name)) ?? 'train';
      return { split, row: { image: join(root, name), filename: name, objects } };
    });
  const highest = images.flatMap(({ row }) => row.objects).reduce((most, { label }) => Math.max(most, label), -1);
  if (highest < 0)
    throw new TfshardError(`${root} has no images with YOLO labels`, {
      hint: `Give the dataset's folder as --manual_dir.`,
    });
  const [list] = readEach(/(^|\/)(classes\.txt|_darknet\.labels)$|\.names$/);
  const numbers = Array.from({ length: highest + 1 }, (_, label) => String(label));
  return { images, classes: yaml ? namesIn(yaml) : (list?.trim().split(/\s*\n\s*/) ?? numbers) };
}

/** Reads `names` from data.yaml, as a list in brackets, a list of dashes or `0: name` lines. */
function namesIn(yaml: string): string[] {
  const found = /^names:[ \t]*(?:#.*)?(?:\s*[[{]([^\]}]*)|((?:\n(?:[-# \t].*)?)*))/m.exec(yaml)!;
  const text = (found[1] ?? found[2]).replace(/(^|\s)#.*/g, '');
  const items = found[1] === undefined ? text.split('\n') : (text.match(/(?:"[^"]*"|'[^']*'|[^,])+/g) ?? []);
  const names: string[] = [];
  for (const item of items.map((line) => line.trim()).filter(Boolean)) {
    const [, index = names.length, , name] = /^(?:-\s+|(\d+):\s+)?(['"]?)(.*)\2$/s.exec(item)!;
    names[Number(index)] = name;
  }
  return names;
}

/** A line is a class, and a box's centre and size or the corners of an outline. Keypoints may follow a box. */
function objectsIn(text: string, file: string, hasKeypoints: boolean): { bbox: number[]; label: number }[] {
  return text.split('\n').flatMap((line, index) => {
    if (line.trim() === '') return [];
    const [label, ...numbers] = line
      .trim()
      .split(/\s+/, hasKeypoints ? 5 : undefined)
      .map(Number);
    if (
      !Number.isInteger(label) ||
      numbers.length < 4 ||
      numbers.length % 2 === 1 ||
      !numbers.every((value) => value < 1.5)
    )
      throw new TfshardError(`${file}:${index + 1}: the line is not a class and a box or an outline, in fractions`);
    const [x, y, width, height] = numbers;
    const corners = numbers.length > 4 ? numbers : [x - width / 2, y - height / 2, x + width / 2, y + height / 2];
    const [xs, ys] = [0, 1].map((axis) => corners.filter((_, at) => at % 2 === axis));
    const box = [Math.min(...ys), Math.min(...xs), Math.max(...ys), Math.max(...xs)];
    return { label, bbox: box.map((fraction) => Math.min(1, Math.max(0, fraction))) };
  });
}
