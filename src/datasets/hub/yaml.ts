import { isPlainObject } from '../../support/text.js';

/** Words that YAML 1.1 takes for something other than text. */
const RESERVED = /^(y|n|yes|no|on|off|true|false|null)$/i;
/** JSON leaves these as they are, and YAML takes them for line breaks or refuses them. */
const UNPRINTABLE = /[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g;

/** The lines of a list or a mapping of JSON values, in block style. */
export function yamlLines(value: object): string[] {
  if (Array.isArray(value)) {
    return value.flatMap((item: unknown) =>
      (isBlock(item) ? yamlLines(item) : [scalarOf(item)]).map((line, index) => (index === 0 ? '- ' : '  ') + line),
    );
  }
  return Object.entries(value).flatMap(([key, item]: [string, unknown]) => {
    if (!isBlock(item)) return [`${scalarOf(key)}: ${scalarOf(item)}`];
    return [`${scalarOf(key)}:`, ...yamlLines(item).map((line) => (Array.isArray(item) ? line : `  ${line}`))];
  });
}

function isBlock(value: unknown): value is object {
  return (Array.isArray(value) || isPlainObject(value)) && Object.keys(value).length > 0;
}

function scalarOf(value: unknown): string {
  if (typeof value === 'string' && /^[a-z_][\w.-]*$/i.test(value) && !RESERVED.test(value)) return value;
  return JSON.stringify(value).replace(UNPRINTABLE, (one) => `\\u${one.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
