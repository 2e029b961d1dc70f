// TFDS also encodes twelve faulty photographs of the real archive again, which this does not.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineBuilder, feature, source } from 'tfshard';

const SITE = 'https://thor.robots.ox.ac.uk/~vgg/data/pets';

export default defineBuilder({
  name: 'oxford_iiit_pet',
  version: '4.0.0',
  features: {
    image: feature.image({ encodingFormat: 'jpeg' }),
    label: feature.classLabel(),
    species: feature.classLabel({ names: ['Cat', 'Dog'] }),
    file_name: feature.text(),
    segmentation_mask: feature.image({ shape: [null, null, 1], useColormap: true }),
    head_bbox: feature.bbox(),
  },
  supervisedKeys: ['image', 'label'],
  async splits({ download, setClassNames }) {
    const [images, annotations] = await download.andExtract([`${SITE}/images.tar.gz`, `${SITE}/annotations.tar.gz`]);
    const root = join(annotations, 'annotations');
    const breeds: string[] = [];
    for (const { stem, breed } of readList(join(root, 'list.txt'))) breeds[breed] = stem.replace(/_\d+$/, '');
    setClassNames('label', breeds);
    const petsIn = (list: string) =>
      source
        .from(readList(join(root, list)))
        .map(({ stem, breed, species }) => ({
          image: join(images, 'images', `${stem}.jpg`),
          label: breed,
          species,
          file_name: `${stem}.jpg`,
          segmentation_mask: join(root, 'trimaps', `${stem}.png`),
          head_bbox: headIn(join(root, 'xmls', `${stem}.xml`)),
        }))
        .keyBy((row) => row.file_name);
    return { train: petsIn('trainval.txt'), test: petsIn('test.txt') };
  },
});

/** The lists count from 1. */
function readList(path: string) {
  return Array.from(readFileSync(path, 'utf8').matchAll(/^(\w+) (\d+) (\d)/gm), ([, stem, breed, species]) => ({
    stem,
    breed: Number(breed) - 1,
    species: Number(species) - 1,
  }));
}

function headIn(path: string): number[] {
  if (!existsSync(path)) return [0, 0, 0, 0];
  const xml = readFileSync(path, 'utf8');
  const first = (tag: string) => Number(new RegExp(`<${tag}>([^<]*)`).exec(xml)?.[1]);
  return ['ymin', 'xmin', 'ymax', 'xmax'].map((tag) => first(tag) / first(tag.startsWith('y') ? 'height' : 'width'));
}
