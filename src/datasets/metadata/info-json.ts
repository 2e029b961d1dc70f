/** TFDS's `dataset_info.json`, which is protobuf JSON: 64-bit numbers are strings, and defaults are left out. */
import type { KeyTree } from './info.js';

export interface KeyTreeJson {
  featureKey?: string;
  tuple?: { items?: KeyTreeJson[] };
  dict?: { dict?: Record<string, KeyTreeJson> };
}

export interface InfoJson {
  citation?: string;
  configDescription?: string;
  configName?: string;
  description?: string;
  disableShuffling?: boolean;
  features?: unknown;
  fileFormat?: string;
  location?: { urls?: string[] };
  name?: string;
  redistributionInfo?: { license?: string };
  releaseNotes?: Record<string, string>;
  splits?: { filepathTemplate?: string; name: string; numBytes?: string; shardLengths?: string[] }[];
  supervisedKeys?: KeyTreeJson & { input?: string; output?: string };
  version?: string;
}

export function keysToJson(keys: KeyTree): KeyTreeJson {
  if (typeof keys === 'string') return { featureKey: keys };
  if (Array.isArray(keys)) return { tuple: { items: keys.map(keysToJson) } };
  return {
    dict: {
      dict: Object.fromEntries(Object.entries(keys).map(([name, inner]) => [name, keysToJson(inner)])),
    },
  };
}

export function keysFromJson({ featureKey, tuple, dict }: KeyTreeJson): KeyTree {
  if (tuple) return (tuple.items ?? []).map(keysFromJson);
  if (dict)
    return Object.fromEntries(Object.entries(dict.dict ?? {}).map(([name, inner]) => [name, keysFromJson(inner)]));
  return featureKey ?? '';
}
