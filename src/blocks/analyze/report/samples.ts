import type { Dataset } from '../../../datasets/dataset.js';
import { imageOf } from '../../../features/kinds/registry.js';
import { leavesOf, namesAlong } from '../../../features/schema.js';
import { decodeImage, inspectImage } from '../../../formats/images/image.js';
import { encodePng } from '../../../formats/images/png.js';
import { valueAt } from '../../values.js';
import { markup, type Markup } from './markup.js';

const SAMPLES = 24;
const LONGEST_SIDE = 128;

/** A split's first images of a feature, made small, each over its row's label. */
export async function sampleGrid(dataset: Dataset, split: string, feature: string): Promise<Markup> {
  const stored = new Map(leavesOf(dataset.info.features)).get(feature);
  // The bytes of floats make no picture.
  if (imageOf(stored)?.dtype === 'float32') return markup``;
  const [labelPath, label] = leavesOf(dataset.info.features).find(([, { kind }]) => kind === 'classLabel') ?? [];
  const figures: Markup[] = [];
  for await (const row of dataset.rows(split)) {
    const [bytes] = [valueAt(row, namesAlong(dataset.info.features, feature))].flat(Infinity);
    if (!Buffer.isBuffer(bytes)) continue;
    const { height, width, hasAlpha, isGrey } = await inspectImage(bytes);
    const scaled = (length: number): number => Math.ceil(length * Math.min(1, LONGEST_SIDE / Math.max(height, width)));
    const png = encodePng(
      await decodeImage(bytes, { channels: hasAlpha ? 4 : isGrey ? 1 : 3, size: [scaled(height), scaled(width)] }),
    );
    const index = labelPath && valueAt(row, namesAlong(dataset.info.features, labelPath));
    const caption = typeof index === 'number' && label?.kind === 'classLabel' ? (label.names?.[index] ?? index) : '';
    if (
      figures.push(
        markup`<figure><img alt="${caption}" src="data:image/png;base64,${png.toString('base64')}"><figcaption>${caption}</figcaption></figure>`,
      ) === SAMPLES
    )
      break;
  }
  return markup`<div class="samples">${figures}</div>`;
}
