import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { locateWeights, openWeights } from '../../../../dist/formats/weights/open.js';
import { describeReport } from '../../../../dist/models/pretrained/load.js';
import { loadBackend } from '../../../../dist/tensorflow/backend.js';
import { folderWith, ROOT } from '../../../support/harness.js';
import { distance } from '../../../support/models.js';
import { chain, loadInto, safetensorsOf } from '../../../support/pretrained.js';

const { tf } = await loadBackend({ backend: 'wasm' });
const { layers } = tf;
const fixture = (name) => join(ROOT, 'fixtures/pytorch', name);
const RESULTS = JSON.parse(readFileSync(fixture('results.json')));
const fileOf = (bytes) => join(folderWith({ 'w.safetensors': bytes }), 'w.safetensors');
const valuesOf = (model) => model.getWeights().map((weight) => [...weight.dataSync()]);

describe(`PyTorch's names and orders of axes`, () => {
  const lstm = (name) =>
    layers.bidirectional({
      name,
      mergeMode: 'concat',
      layer: layers.lstm({ units: 2, returnSequences: true, recurrentActivation: 'sigmoid' }),
    });
  const NETWORKS = {
    images: () =>
      chain(
        tf,
        [7, 6, 3],
        layers.conv2d({ name: 'conv', filters: 3, kernelSize: 3 }),
        layers.batchNormalization({ name: 'bn', epsilon: 1e-5 }),
        layers.prelu({ name: 'act', sharedAxes: [1, 2] }),
        layers.depthwiseConv2d({ name: 'depthwise', kernelSize: [3, 2], depthMultiplier: 2 }),
        layers.conv2dTranspose({ name: 'up', filters: 2, kernelSize: 2 }),
        layers.flatten(),
        layers.dropout({ rate: 0.5 }),
        layers.batchNormalization({ name: 'flat_bn', epsilon: 1e-5 }),
        layers.dense({ name: 'fc', units: 4, activation: 'tanh' }),
        layers.dense({ name: 'square', units: 4 }),
        tf.sequential({ name: 'head', layers: [layers.dense({ name: 'out', units: 2, inputShape: [4] })] }),
      ),
    signal: () =>
      chain(
        tf,
        [5, 2],
        (values) =>
          [layers.conv1d({ name: 'conv', filters: 3, kernelSize: 2 }), layers.dense({ name: 'steps', units: 2 })].map(
            (layer) => layers.flatten().apply(layer.apply(values)),
          ),
        layers.concatenate(),
        layers.dense({ name: 'fc', units: 2 }),
      ),
    words: () =>
      chain(
        tf,
        [5],
        layers.embedding({ name: 'embed', inputDim: 4, outputDim: 4 }),
        layers.layerNormalization({ name: 'norm', epsilon: 1e-5 }),
        lstm('lstm'),
        lstm('lstm.l1'),
        layers.simpleRNN({ name: 'rnn', units: 3 }),
      ),
    gated: () =>
      chain(tf, [5, 2], layers.gru({ name: 'gru', units: 3, resetAfter: true, recurrentActivation: 'sigmoid' })),
  };

  test.each(Object.keys(NETWORKS))(`the network for %s gives PyTorch's outputs`, async (name) => {
    const model = NETWORKS[name]();
    await loadInto(tf, model, fixture(`${name}.safetensors`), { strict: true });
    const { inputs, outputs } = RESULTS[name];
    expect(distance([...model.predict(tf.tensor(inputs)).dataSync()], outputs.flat())).toBeLessThan(1e-5);
  });

  test('a GRU that resets before its product is refused', async () => {
    const model = chain(tf, [5, 2], layers.gru({ name: 'gru', units: 3, resetAfter: false }));
    await expect(loadInto(tf, model, fixture('gated.safetensors'))).rejects.toThrow(`does not compute what PyTorch's`);
  });

  test.each(['float16', 'bfloat16', 'float64'])('%s is read as PyTorch reads it', async (type) => {
    const { tensors } = await openWeights(fixture(`signal-${type}.safetensors`));
    const values = await tensors.find(({ name }) => name === 'conv.bias').read();
    expect([...values]).toEqual(RESULTS[`signal-${type}`].bias);
  });
});

describe('matching', () => {
  const SQUARE = [[2, 2], 1, 2, 3, 4];
  const BIAS = [[2], 5, 6];
  const dense = (name, units = 2) => layers.dense({ name, units });
  const loaded = async (tensors, options, model = chain(tf, [2], dense('a.b'))) => ({
    report: await loadInto(tf, model, fileOf(safetensorsOf(tensors)), options),
    kernel: valuesOf(model)[0],
  });

  test.each([
    ['a.b.weight', {}, [1, 3, 2, 4]],
    ['a_b/kernel:0', {}, [1, 2, 3, 4]],
    ['module.a.b.weight', {}, [1, 3, 2, 4]],
    ['a.b.weight', { layout: 'tensorflow' }, [1, 2, 3, 4]],
    ['a.b.kernel', { layout: () => 'pytorch' }, [1, 3, 2, 4]],
    ['x.1.weight', { rename: { 'x.1': 'a.b' } }, [1, 3, 2, 4]],
    ['W', { rename: () => 'a.b.kernel' }, [1, 2, 3, 4]],
  ])('%s with %o', async (name, options, kernel) => {
    expect((await loaded({ [name]: SQUARE }, options)).kernel).toEqual(kernel);
  });

  test('everything that is left over is named, and is an error if that is asked for', async () => {
    const extra = Object.fromEntries(Array.from({ length: 20 }, (_, index) => [`extra.${index}`, BIAS]));
    const tensors = { 'a.weight': SQUARE, 'b.weight': SQUARE, 'b.bias': BIAS, skipped: BIAS, ...extra };
    const model = chain(tf, [2], dense('a'), dense('b', 3));
    const before = valuesOf(model);
    const text = describeReport((await loaded(tensors, { rename: { skipped: null } }, model)).report);
    expect(text).toBe(
      '1 of 4 weights loaded; not in the file: a/bias; ' +
        'of another shape in the file: b/kernel ([2,3] here, [2,2] there), b/bias ([3] here, [2] there); ' +
        `unused in the file: ${Object.keys(extra).join(', ')}`,
    );
    expect(valuesOf(model).slice(1)).toEqual(before.slice(1));
    await expect(loaded(tensors, { strict: true }, model)).rejects.toThrow('not in the file: a/bias');
  });

  test.each([
    [{ 'c.weight': SQUARE }, {}, 'no tensor has the name of a weight'],
    [{ 'a.b.bias': SQUARE }, {}, '0 of 2 weights loaded'],
    [{ 'a.b.weight': SQUARE, 'a_b.weight': SQUARE }, {}, 'match the same weight'],
    [{ 'teacher.a.b.bias': BIAS, 'student.a.b.bias': BIAS }, {}, 'after each of "teacher.", "student."'],
    [{ 'a.b.bias': BIAS }, { rename: { 'a.c': 'a.b' } }, `no tensor's name starts with that`],
    [{ 'a.b.bias': BIAS }, { rename: () => undefined }, 'not a name or null'],
    [{ 'a.b.bias': [[2], 1, NaN] }, {}, '"a.b.bias" holds NaN'],
  ])('%j with %o is refused', async (tensors, options, message) => {
    await expect(loaded(tensors, options)).rejects.toThrow(message);
  });

  test('a tensor goes to only one of the layers that share its name', async () => {
    const inner = (name) => tf.sequential({ name, layers: [layers.dense({ name: 'a', units: 2, inputShape: [2] })] });
    const { report } = await loaded({ 'a.bias': BIAS }, {}, chain(tf, [2], inner('one'), dense('a')));
    expect(report.missing).toEqual(['one/a/kernel', 'one/a/bias', 'a/kernel']);
    const twins = chain(tf, [2], inner('one'), inner('two'));
    await expect(loaded({ 'a.bias': BIAS }, {}, twins)).rejects.toThrow('matches both "one/a/bias", "two/a/bias"');
  });

  test(`a matrix that is not in PyTorch's order, as in GPT-2, is refused`, async () => {
    const model = chain(tf, [2], dense('a', 1));
    await expect(loaded({ 'a.weight': [[2, 1], 1, 2] }, {}, model)).rejects.toThrow('the other way round');
  });
});

describe('files', () => {
  const TENSORS = { a: [[2], 1, 2], b: [[1], 3] };
  const whole = safetensorsOf(TENSORS);
  const withB = (entry) => safetensorsOf(TENSORS, (header) => ({ ...header, b: { ...header.b, ...entry } }));
  const readAll = async (path) => {
    const { tensors } = await openWeights(await locateWeights(path));
    return Object.fromEntries(await Promise.all(tensors.map(async ({ name, read }) => [name, [...(await read())]])));
  };

  test('a file that is cut anywhere is called damaged', async () => {
    for (let length = 0; length < whole.length; length += 3)
      await expect(readAll(fileOf(whole.subarray(0, length)))).rejects.toThrow(/w\.safetensors is damaged/);
  });

  test.each([
    ['bytes at the end', Buffer.concat([whole, Buffer.alloc(1)]), 'but its header describes'],
    ['broken JSON', Buffer.from(whole.toString('latin1').replace(':', ';'), 'latin1'), 'not a JSON object'],
    ['an overlap', withB({ data_offsets: [4, 8] }), 'does not start where'],
    ['a wrong shape', withB({ shape: [2] }), 'does not suit its shape'],
    ['a negative length', withB({ shape: [-1] }), 'no valid type, shape and offsets'],
    ['integers', withB({ dtype: 'I32' }), '"b" holds I32'],
    ['a pointer', 'version https://git-lfs.github.com/spec/v1\n', 'Git LFS pointer'],
    ['a zip archive', `PK\x03\x04${'\0'.repeat(60)}`, 'not a safetensors file'],
  ])('%s', async (_, bytes, message) => {
    await expect(readAll(fileOf(bytes))).rejects.toThrow(message);
  });

  test('shards are read through their index', async () => {
    const sharded = (weight_map) =>
      folderWith({
        'model.safetensors.index.json': JSON.stringify({ weight_map }),
        '1.safetensors': safetensorsOf({ a: TENSORS.a }),
        '2.safetensors': safetensorsOf({ b: TENSORS.b }),
      });
    expect(await readAll(sharded({ a: '1.safetensors', b: '2.safetensors' }))).toEqual({ a: [1, 2], b: [3] });
    await expect(readAll(sharded({ a: '3.safetensors' }))).rejects.toThrow('3.safetensors is missing');
    await expect(readAll(sharded({ a: '2.safetensors' }))).rejects.toThrow('it lacks "a"');
    await expect(readAll(sharded({ a: '../1.safetensors' }))).rejects.toThrow(`not a file's name`);
    await expect(readAll(folderWith({ 'a.safetensors': whole, 'b.safetensors': whole }))).rejects.toThrow('several');
  });
});
