// Features as Hugging Face's `datasets` spells them: in JSON for a Parquet footer, and otherwise for a card's YAML.

import type { HuggingFaceFeature } from '../../features/schema.js';
import { isWideDecimal } from '../../formats/logical/types.js';
import type { Row } from '../../support/objects.js';
import type { HubStruct, HubType } from './types.js';

export function featuresJson({ fields }: HubStruct): Row {
  return Object.fromEntries(fields.map(([name, type]) => [name, featureJson(type)]));
}

export function featuresForCard({ fields }: HubStruct): Row[] {
  return fields.map(([name, type]) => ({ name, ...featureForCard(type) }));
}

/** The same columns, with the extension types that Hugging Face gives them in an Arrow schema. */
export function withExtensions<Type extends HubType | HubStruct>(type: Type): Type;
export function withExtensions(type: HubType): HubType {
  if (type.kind === 'struct')
    return { ...type, fields: type.fields.map(([name, field]) => [name, withExtensions(field)]) };
  const { _type, shape, dtype } = ownFeatureOf(type) ?? { _type: '' };
  if (_type === 'Json') return { ...type, extension: { name: 'arrow.json', metadata: '' } };
  if (_type.startsWith('Array')) {
    const name = `datasets.features.features.${_type}ExtensionType`;
    return { ...type, extension: { name, metadata: JSON.stringify([shape, dtype]) } };
  }
  return type.kind === 'list' ? { ...type, item: withExtensions(type.item) } : type;
}

function featureJson(type: HubType): Row {
  const own = ownFeatureOf(type);
  if (own) return own;
  if (type.kind === 'scalar') return { _type: 'Value', dtype: valueTypeOf(type) };
  if (type.kind === 'struct') return featuresJson(type);
  const feature = featureJson(type.item);
  if (type.logical?.type === 'large') return { _type: 'LargeList', feature };
  return { _type: 'List', feature, ...(type.size && { length: type.size }) };
}

function featureForCard(type: HubType): Row {
  const own = ownFeatureOf(type);
  if (own?._type === 'Value') return { dtype: own.dtype };
  if (own) {
    const { _type, ...options } = own;
    const name = _type.replace(/(?<=.)[A-Z]/g, '_$&').toLowerCase();
    const given = Object.entries(options).filter(([, value]) => value !== null && value !== undefined);
    if (_type === 'ClassLabel') return { dtype: { [name]: { names: { ...(options.names as string[]) } } } };
    return { dtype: given.length === 0 ? name : { [name]: Object.fromEntries(given) } };
  }
  if (type.kind === 'scalar') return { dtype: valueTypeOf(type) };
  if (type.kind === 'struct') return { struct: featuresForCard(type) };
  const [item, length] = [featureForCard(type.item), type.size ?? type.cardSize];
  return {
    [type.logical?.type === 'large' ? 'large_list' : 'list']:
      item.struct ?? (typeof item.dtype === 'string' ? item.dtype : item),
    ...(length && { length }),
  };
}

function ownFeatureOf(type: HubType): HuggingFaceFeature | undefined {
  const { feature } = type;
  return feature?._type.startsWith('Array') ? { ...feature, dtype: valueTypeOf(type) } : feature;
}

/** Of the values inside any lists. */
function valueTypeOf(type: HubType): string {
  if (type.kind === 'list') return valueTypeOf(type.item);
  const { dtype, logical } = type as HubType & { kind: 'scalar' };
  const plain = dtype === 'text' ? 'string' : dtype === 'bytes' ? 'binary' : dtype;
  switch (logical?.type) {
    case undefined:
      return plain;
    case 'large':
      return `large_${plain}`;
    case 'timestamp':
      return `timestamp[${logical.unit}${logical.zone ? `, tz=${logical.zone}` : ''}]`;
    case 'time':
      return `time${logical.unit === 's' || logical.unit === 'ms' ? 32 : 64}[${logical.unit}]`;
    case 'duration':
      return `duration[${logical.unit}]`;
    case 'date':
      return logical.isWide ? 'date64' : 'date32';
    case 'decimal':
      return `decimal${isWideDecimal(logical) ? 256 : 128}(${logical.precision}, ${logical.scale})`;
    default:
      return logical!.type;
  }
}
