/** A recording has its batch size written into it. Two recordings at different sizes show where. */
import { TF_TYPES, type NodeProto } from '../../formats/graph-proto.js';
import { TfshardError } from '../../support/errors.js';
import { INT32, nodeNameOf, type GraphBuilder } from './graph-builder.js';

export interface Recording {
  rows: number;
  nodes: NodeProto[];
}

/**
 * Copies a recording into `target`, with each shape that grows with the batch computed from the scalar `batchSize`.
 * `replacementFor` gives the tensor in place of a placeholder. Returns the new name of each old tensor.
 */
export function copyWithFreeBatch(
  target: GraphBuilder,
  [first, second]: Recording[],
  batchSize: string,
  replacementFor: (placeholder: string) => string,
): (tensor: string) => string {
  const names = new Map<string, string>();
  const renamed = (tensor: string): string => names.get(nodeNameOf(tensor))! + tensor.slice(nodeNameOf(tensor).length);
  const fixed = (op: string): Error =>
    new TfshardError(`the model cannot be exported, since its ${op} is tied to one batch size`);
  if (first.nodes.length !== second.nodes.length) throw fixed('number of ops');
  const copy = ({ name, op, input, attr }: NodeProto, other: NodeProto): string => {
    if (op === 'Placeholder') return replacementFor(name);
    const [own, theirs] = [attr.value?.tensor, other.attr.value?.tensor];
    if (op !== other.op || (!own && JSON.stringify(attr) !== JSON.stringify(other.attr))) throw fixed(op);
    if (!own?.content || Buffer.compare(own.content, theirs!.content!) === 0)
      return target.add(op, input.map(renamed), attr);
    if (own.dtype !== TF_TYPES.int32 || own.content.length !== theirs!.content!.length) throw fixed('constant');
    const [small, large] = [own, theirs!].map(({ content }) => new Int32Array(new Uint8Array(content!).buffer));
    const slopes = small.map((value, index) => (large[index] - value) / (second.rows - first.rows));
    const shape = (own.shape.dim ?? []).map(({ size }) => size!);
    const scaled = target.add('Mul', [target.constant(own.dtype, shape, slopes), batchSize], { T: INT32 });
    return target.add(
      'AddV2',
      [
        scaled,
        target.constant(
          own.dtype,
          shape,
          small.map((value, index) => value - slopes[index] * first.rows),
        ),
      ],
      { T: INT32 },
    );
  };
  first.nodes.forEach((node, index) => names.set(node.name, copy(node, second.nodes[index])));
  return renamed;
}
