import {
  encodeMessage,
  shapeToProto,
  TF_TYPES,
  type AttributeProto,
  type NodeProto,
} from '../../formats/graph-proto.js';
import { asBuffer } from '../../support/bytes.js';

/** That of TensorFlow 2.9, the oldest that tfjs-node comes with. */
const PRODUCER_VERSION = 1087;

export const INT32 = { type: TF_TYPES.int32 };

/** A GraphDef in the making. A node's name stands for its first output, and `name:n` for another. */
export class GraphBuilder {
  readonly nodes = new Map<string, NodeProto>();
  private unnamed = 0;

  add(op: string, input: readonly string[], attr: Record<string, AttributeProto>, name = `n${this.unnamed++}`): string {
    this.nodes.set(name, { name, op, input: [...input], attr });
    return name;
  }

  placeholder(name: string, dtype: number, shape: readonly (number | null)[] | undefined): string {
    return this.add(
      'Placeholder',
      [],
      { dtype: { type: dtype }, shape: { shape: shape ? shapeToProto(shape) : { unknownRank: true } } },
      name,
    );
  }

  constant(dtype: number, shape: readonly number[], values: ArrayBufferView | Uint8Array[]): string {
    const content = Array.isArray(values) ? { strings: values } : { content: asBuffer(values) };
    return this.add('Const', [], {
      dtype: { type: dtype },
      value: { tensor: { dtype, shape: shapeToProto(shape), ...content } },
    });
  }

  integers(values: number | readonly number[]): string {
    return this.constant(
      TF_TYPES.int32,
      typeof values === 'number' ? [] : [values.length],
      Int32Array.from([values].flat()),
    );
  }

  reshape(tensor: string, dtype: number, shape: readonly number[]): string {
    return this.add('Reshape', [tensor, this.integers(shape)], { T: { type: dtype }, Tshape: INT32 });
  }

  /** The nodes that these outputs depend on, in the order in which they were added. */
  neededFor(outputs: readonly string[]): NodeProto[] {
    const needed = new Set(outputs.map(nodeNameOf));
    for (const name of needed) for (const input of this.nodes.get(name)!.input) needed.add(nodeNameOf(input));
    return [...this.nodes.values()].filter(({ name }) => needed.has(name));
  }
}

export function nodeNameOf(tensor: string): string {
  return tensor.replace(/:\d+$/, '');
}

export function encodeGraph(node: NodeProto[]): Uint8Array {
  return encodeMessage('Graph', { node, versions: { producer: PRODUCER_VERSION } });
}
