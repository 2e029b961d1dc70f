/** An analysis as one page, which has no script and loads nothing. */
import type { Dataset } from '../../../datasets/dataset.js';
import { formatCount, formatNumber, plural, shorten } from '../../../support/text.js';
import type { Analysis } from '../analyze.js';
import type { FeatureStatistics, ValueCount } from '../statistics/describe.js';
import type { Histogram } from '../statistics/quantiles.js';
import { markup, Markup } from './markup.js';
import { sampleGrid } from './samples.js';

const MAX_BARS = 20;

const STYLE = new Markup(`
:root { color-scheme: light dark; --line: #8884; --bar: #4a86d4; }
body { font: 14px/1.45 system-ui, sans-serif; margin: 2rem auto; max-width: 76rem; padding: 0 1rem; overflow-wrap: anywhere; }
section { border-top: 1px solid var(--line); margin-top: 1.25rem; }
h2 { font-size: 1.1rem; margin: 0.75rem 0 0.25rem; } h3 { font-size: 0.9rem; margin: 0.25rem 0; }
code, dt, figcaption, .ends { opacity: 0.7; font-weight: normal; }
.splits { display: grid; gap: 1rem 2.5rem; grid-template-columns: repeat(auto-fit, minmax(18rem, 34rem)); }
dl { display: flex; flex-wrap: wrap; gap: 0.25rem 1.1rem; margin: 0.4rem 0; } dd { margin: 0; } dt { font-size: 0.8rem; }
svg { display: block; width: 100%; height: 6rem; fill: var(--bar); border-bottom: 1px solid var(--line); }
.ends { display: flex; justify-content: space-between; }
table { width: 100%; table-layout: fixed; border-spacing: 0 2px; } td { padding: 0; white-space: pre; overflow: hidden; text-overflow: ellipsis; }
td:nth-child(2) { width: 5.5rem; padding-right: 0.5rem; text-align: right; } td div { height: 0.75rem; background: var(--bar); }
.samples { display: flex; flex-wrap: wrap; gap: 0.4rem; margin-top: 0.5rem; } figure { margin: 0; width: 4rem; }
img { width: 4rem; height: 4rem; object-fit: contain; image-rendering: pixelated; } figcaption { font-size: 0.7rem; white-space: nowrap; overflow: hidden; text-overflow: ellipsis; }
`);

export async function reportPage({ dataset: title, splits }: Analysis, dataset: Dataset): Promise<string> {
  const sections: Markup[] = [];
  for (const [index, { name }] of (splits[0]?.features ?? []).entries()) {
    const panels: Markup[] = [];
    for (const split of splits) {
      const feature = split.features[index];
      const samples = feature.imageSizes && (await sampleGrid(dataset, split.name, name));
      panels.push(
        markup`<div><h3>${split.name} <code>${feature.type}</code></h3>${facts(feature)}${chart(feature)}${samples}</div>`,
      );
    }
    sections.push(markup`<section><h2>${name}</h2><div class="splits">${panels}</div></section>\n`);
  }
  const hasEstimates = splits.some(({ features }) => features.some(({ approximate }) => approximate.length > 0));
  return markup`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>${title}</title><style>${STYLE}</style></head>
<body><h1>${title}</h1>
<p>${splits.map(({ name, examples }) => `${name}: ${plural(examples, 'row')}`).join(' · ')}${hasEstimates ? '. A ~ marks an estimate.' : ''}</p>
${sections}</body></html>
`.text;
}

function facts({
  count,
  missing,
  nans,
  min,
  max,
  mean,
  deviation,
  quantiles,
  distinct,
  approximate,
}: FeatureStatistics): Markup {
  const mark = approximate.length > 0 ? '~' : '';
  const shown = (value: number | bigint | undefined, prefix = ''): string | undefined =>
    value === undefined ? undefined : prefix + formatNumber(value);
  const entries = {
    values: formatCount(count),
    missing: formatCount(missing),
    NaN: shown(nans),
    distinct: mark + formatCount(distinct),
    min: shown(min),
    median: shown(quantiles?.['50%'], mark),
    max: shown(max),
    mean: shown(mean),
    deviation: shown(deviation),
  };
  return markup`<dl>${Object.entries(entries).map(([term, text]) => text && markup`<div><dt>${term}</dt><dd>${text}</dd></div>`)}</dl>`;
}

function chart({ histogram, classes, frequent, approximate }: FeatureStatistics): Markup {
  const mark = approximate.length > 0 ? '~' : '';
  return histogram ? columns(histogram, mark) : bars(classes && classes.length <= MAX_BARS ? classes : frequent, mark);
}

function columns({ edges, counts }: Histogram, mark: string): Markup {
  const tallest = Math.max(...counts);
  const column = (count: number, bin: number): Markup => {
    const height = count && Math.max(1, (100 * count) / tallest);
    const tip = `${formatNumber(edges[bin])} to ${formatNumber(edges[bin + 1])}: ${mark}${formatCount(count)}`;
    return markup`<rect x="${bin + 0.04}" y="${100 - height}" width="0.92" height="${height}"><title>${tip}</title></rect>`;
  };
  return markup`<svg role="img" aria-label="histogram" viewBox="0 0 ${counts.length} 100" preserveAspectRatio="none">${counts.map(column)}</svg>
<div class="ends"><span>${formatNumber(edges[0])}</span><span>${mark && 'estimated'}</span><span>${formatNumber(edges.at(-1)!)}</span></div>`;
}

function bars(values: readonly ValueCount[], mark: string): Markup {
  const longest = Math.max(1, ...values.map(({ count }) => count));
  const bar = ({ value, count }: ValueCount): Markup =>
    markup`<tr><td>${shorten(String(value), 200)}</td><td>${mark}${formatCount(count)}</td><td><div style="width: ${(100 * count) / longest}%"></div></td></tr>`;
  return markup`<table>${values.map(bar)}</table>`;
}
