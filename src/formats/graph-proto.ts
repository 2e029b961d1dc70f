/** The parts of TensorFlow's GraphDef and SavedModel messages that we read or write. Other fields are passed over. */
import type Protobuf from 'protobufjs';
import { requireDependency } from '../support/installation.js';

const SCHEMA = `syntax = "proto3";
message Dimension { int64 size = 1; }
message Shape { repeated Dimension dim = 2; bool unknownRank = 3; }
message Constant { int32 dtype = 1; Shape shape = 2; bytes content = 4; repeated bytes strings = 8; }
message List { repeated int64 i = 3; repeated float f = 4; repeated bool b = 5; }
message Attribute { oneof value { List list = 1; bytes s = 2; int64 i = 3; float f = 4; bool b = 5; int32 type = 6; Shape shape = 7; Constant tensor = 8; } }
message Node { string name = 1; string op = 2; repeated string input = 3; map<string, Attribute> attr = 5; }
message Versions { int32 producer = 1; }
message Graph { repeated Node node = 1; Versions versions = 4; }
message Port { string name = 1; int32 dtype = 2; Shape shape = 3; }
message Signature { map<string, Port> inputs = 1; map<string, Port> outputs = 2; string method = 3; }
message MetaInfo { repeated string tags = 4; }
message MetaGraph { MetaInfo info = 1; bytes graph = 2; map<string, Signature> signatures = 5; }
message SavedModel { int64 version = 1; repeated MetaGraph metaGraphs = 2; }`;

/** TensorFlow's DataType numbers. */
export const TF_TYPES = {
  float32: 1,
  float64: 2,
  int32: 3,
  uint8: 4,
  int16: 5,
  int8: 6,
  text: 7,
  int64: 9,
  bool: 10,
  uint16: 17,
  uint32: 22,
  uint64: 23,
};

export type TfType = keyof typeof TF_TYPES;

export interface ShapeProto {
  dim?: { size?: number }[];
  unknownRank?: boolean;
}

export interface AttributeProto {
  list?: { i?: number[]; f?: number[]; b?: boolean[] };
  s?: Uint8Array;
  i?: number;
  f?: number;
  b?: boolean;
  type?: number;
  shape?: ShapeProto;
  tensor?: { dtype: number; shape: ShapeProto; content?: Uint8Array; strings?: Uint8Array[] };
}

export interface NodeProto {
  name: string;
  op: string;
  input: string[];
  attr: Record<string, AttributeProto>;
}

export interface PortProto {
  name?: string;
  dtype?: number;
  shape?: ShapeProto;
}

export interface SignatureProto {
  inputs: Record<string, PortProto>;
  outputs: Record<string, PortProto>;
  method?: string;
}

interface Messages {
  Graph: { node: NodeProto[]; versions?: { producer: number } };
  SavedModel: {
    version?: number;
    metaGraphs: { info?: { tags: string[] }; graph?: Uint8Array; signatures: Record<string, SignatureProto> }[];
  };
}

let root: Protobuf.Root | undefined;

function messageType(name: keyof Messages): Protobuf.Type {
  root ??= (requireDependency('protobufjs') as typeof Protobuf).parse(SCHEMA).root;
  return root.lookupType(name);
}

export function decodeMessage<Name extends keyof Messages>(name: Name, bytes: Uint8Array): Messages[Name] {
  const type = messageType(name);
  return type.toObject(type.decode(bytes), { longs: Number, arrays: true, objects: true }) as Messages[Name];
}

export function encodeMessage<Name extends keyof Messages>(name: Name, message: Messages[Name]): Uint8Array {
  return messageType(name).encode(message).finish();
}

/** The content of a `saved_model.pb` that holds one graph without variables, under the tag `serve`. */
export function savedModelOf(graph: Uint8Array, signature?: SignatureProto): Uint8Array {
  const signatures: Record<string, SignatureProto> = signature
    ? { serving_default: { ...signature, method: 'tensorflow/serving/predict' } }
    : {};
  return encodeMessage('SavedModel', { version: 1, metaGraphs: [{ info: { tags: ['serve'] }, graph, signatures }] });
}

export function shapeToProto(shape: readonly (number | null)[]): ShapeProto {
  return { dim: shape.map((size) => ({ size: size ?? -1 })) };
}

/** Undefined where even the rank is unknown. */
export function shapeFromProto(shape: ShapeProto | undefined): (number | null)[] | undefined {
  return !shape || shape.unknownRank ? undefined : (shape.dim ?? []).map(({ size = 0 }) => (size < 0 ? null : size));
}

export function typeNamed(number: number | undefined): TfType | undefined {
  return (Object.keys(TF_TYPES) as TfType[]).find((name) => TF_TYPES[name] === number);
}
