/** Every native kernel ends in TensorFlow ops. Writing those down as they run gives a graph that does the same. */
import type { Tensor } from '@tensorflow/tfjs';
import { shapeToProto, TF_TYPES, type AttributeProto } from '../../formats/graph-proto.js';
import { seededRandom } from '../../support/random.js';
import {
  ATTRIBUTE_TYPES,
  nativeBackendOf,
  type Binding,
  type NativeBackend,
  type NativeValues,
  type OpAttribute,
} from '../binding.js';
import type { Tf } from '../tf.js';
import { GraphBuilder } from './graph-builder.js';

const FLOAT = { type: TF_TYPES.float32 };

export class Recorder {
  readonly graph = new GraphBuilder();
  /** Why the graph cannot stand for the code. */
  problem: string | undefined;
  /** Gives the node that stands for a float32 scalar from JavaScript, where it is not to be a constant. */
  substitute: (value: number) => string | undefined = () => undefined;
  private readonly backend: NativeBackend;
  private readonly binding: Binding;
  /** By the binding's ids, for tensors that an op made or that are fed. */
  private readonly names = new Map<number, string>();
  private readonly constants = new Map<number, string>();
  private readonly known = new Map<number, { shape: readonly number[]; dtype: number }>();

  constructor(tf: Tf) {
    this.backend = nativeBackendOf(tf);
    this.binding = this.backend.binding;
  }

  /** The tensor must not share its data with another that is fed. */
  feed(tensor: Tensor, name: string): void {
    const id = this.idOf(tensor);
    this.names.set(id, this.graph.placeholder(name, this.known.get(id)!.dtype, tensor.shape));
  }

  nameOf(tensor: Tensor): string {
    return this.nodeFor(this.idOf(tensor));
  }

  record<Result>(work: () => Result): Result {
    const { backend, binding } = this;
    const [random, readSync, idsOf] = [
      Math.random,
      backend.readSync.bind(backend),
      backend.getInputTensorIds.bind(backend),
    ];
    const watched: Partial<Binding> = {
      executeOp: (op, attributes, inputs, count) => {
        const outputs = binding.executeOp(op, attributes, inputs, count);
        const node = this.addOp(op, attributes, inputs);
        outputs.forEach(
          (handle, index) =>
            this.names.set(handle.id, index === 0 ? node : `${node}:${index}`) && this.known.set(handle.id, handle),
        );
        return outputs;
      },
      createTensor: (shape, dtype, values) => {
        const id = binding.createTensor(shape, dtype, values);
        this.known.set(id, { shape, dtype });
        return id;
      },
      runSavedModel: (...args) => {
        this.problem ??= 'it runs a model from elsewhere';
        return binding.runSavedModel(...args);
      },
    };
    backend.binding = Object.create(binding, Object.getOwnPropertyDescriptors(watched)) as Binding;
    backend.getInputTensorIds = (tensors) => idsOf(tensors).map((id, index) => this.learn(id, tensors[index]));
    backend.readSync = (dataId) => {
      if (this.names.has(backend.tensorMap.get(dataId).id)) this.problem ??= `it reads a tensor's values in JavaScript`;
      return readSync(dataId);
    };
    // The step that follows must find the stream of random numbers as it was.
    const spare = seededRandom('rehearsal');
    Math.random = () => {
      this.problem ??= 'it draws random numbers in JavaScript';
      return spare();
    };
    try {
      return work();
    } finally {
      Math.random = random;
      backend.binding = binding;
      for (const method of ['getInputTensorIds', 'readSync']) Reflect.deleteProperty(backend, method);
    }
  }

  private idOf(tensor: Tensor): number {
    return this.learn(this.backend.getInputTensorIds([tensor])[0], tensor);
  }

  private learn(id: number, { dataId }: Pick<Tensor, 'dataId'>): number {
    if (!this.known.has(id)) this.known.set(id, this.backend.tensorMap.get(dataId));
    return id;
  }

  private nodeFor(id: number): string {
    if (!this.names.has(id) && !this.constants.has(id))
      this.constants.set(id, this.addConstant(this.known.get(id)!, this.binding.tensorDataSync(id)));
    return this.names.get(id) ?? this.constants.get(id)!;
  }

  /** Ones and zeros of a batch's size are common, and are written as their shape. */
  private addConstant({ shape, dtype }: { shape: readonly number[]; dtype: number }, values: NativeValues): string {
    const { graph } = this;
    if (dtype !== TF_TYPES.float32) return graph.constant(dtype, shape, values);
    const floats = values as Float32Array;
    if (shape.length === 0) return this.substitute(floats[0]) ?? graph.constant(dtype, shape, floats);
    if (floats.length === 0 || !floats.every((value) => Object.is(value, floats[0])))
      return graph.constant(dtype, shape, floats);
    return graph.add('Fill', [graph.integers(shape), graph.constant(dtype, [], floats.slice(0, 1))], {
      T: FLOAT,
      index_type: { type: TF_TYPES.int32 },
    });
  }

  /** Where tfjs uses a general op, this writes the one that Keras would, which TensorFlow runs faster and can fuse. */
  private addOp(op: string, attributes: readonly OpAttribute[], ids: readonly number[]): string {
    const { graph } = this;
    const inputs = ids.map((id) => this.nodeFor(id));
    const attr = Object.fromEntries(attributes.map((attribute) => [attribute.name, toProto(attribute)]));
    const [a, b] = ids.map((id) => this.known.get(id)!.shape);
    if (attr.T?.type !== TF_TYPES.float32) return graph.add(op, inputs, attr);
    if (op === 'BatchMatMulV2' && [a, b].every((shape) => shape.length === 3 && shape[0] === 1)) {
      const matrices = [a, b].map((shape, index) => graph.reshape(inputs[index], FLOAT.type, shape.slice(1)));
      const product = graph.add('MatMul', matrices, { T: FLOAT, transpose_a: attr.adj_x, transpose_b: attr.adj_y });
      return graph.reshape(product, FLOAT.type, [1, a[attr.adj_x.b ? 2 : 1], b[attr.adj_y.b ? 1 : 2]]);
    }
    if (op === 'Add')
      return graph.add(
        a.length > 1 && a.length < 6 && b.length === 1 && b[0] === a.at(-1) ? 'BiasAdd' : 'AddV2',
        inputs,
        attr,
      );
    return graph.add(op, inputs, attr);
  }
}

function toProto({ type, value }: OpAttribute): AttributeProto {
  if (type === ATTRIBUTE_TYPES.string) return { s: Buffer.from(value as string) };
  if (type === ATTRIBUTE_TYPES.type) return { type: value as number };
  if (type === ATTRIBUTE_TYPES.shape) return { shape: shapeToProto(value as number[]) };
  const field = type === ATTRIBUTE_TYPES.int ? 'i' : type === ATTRIBUTE_TYPES.float ? 'f' : 'b';
  return Array.isArray(value) ? { list: { [field]: value } } : { [field]: value };
}
