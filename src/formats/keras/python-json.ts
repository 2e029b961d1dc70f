/** The JSON that Keras writes: with Python's NaN and Infinity, and with marks for tuples and arrays. */
import { isPlainObject } from '../../support/text.js';

const TEXT_OR_NON_FINITE = /"[^"\\]*(?:\\.[^"\\]*)*"|NaN|-?Infinity/g;
const MARKED_NUMBER = /\{"class_name":"__float__","config":"(NaN|-?Infinity)"\}/g;

export function parsePythonJson(text: string): unknown {
  const marked = text.replace(TEXT_OR_NON_FINITE, (token) =>
    token.startsWith('"') ? token : `{"class_name":"__float__","config":"${token}"}`,
  );
  return JSON.parse(marked, (_, value: unknown) => (isPlainObject(value) ? unmark(value) : value));
}

function unmark(value: Record<string, unknown>): unknown {
  const { class_name: mark, config, items } = value;
  switch (mark) {
    case '__float__':
      return Number(config);
    case '__tuple__':
    case 'TensorShape':
    case '__numpy__':
    case '__tensor__':
      return isPlainObject(config) ? config.value : (items ?? config ?? null);
    case 'DTypePolicy':
    case 'FloatDTypePolicy':
    case 'Policy':
      return isPlainObject(config) ? config.name : value;
    default:
      return value;
  }
}

export function formatPythonJson(value: unknown): string {
  return JSON.stringify(value, (_, item: unknown) =>
    typeof item === 'number' && !Number.isFinite(item) ? { class_name: '__float__', config: String(item) } : item,
  ).replace(MARKED_NUMBER, '$1');
}
