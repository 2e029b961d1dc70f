import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { connect, createServer } from 'node:net';
import { expect, test } from 'vitest';
import { DirectLink } from '../../../dist/models/training/links/direct-link.js';
import { Ring } from '../../../dist/models/training/ring.js';
import { range } from '../../support/harness.js';
import { PassThrough } from 'node:stream';
import { Link } from '../../../dist/runners/link.js';

/** A ring within this process. `meddle` runs once everyone listens and before anyone calls. */
function ringOf(size, { meddle = () => {}, secretOf = () => 'secret' } = {}) {
  const addresses = [];
  let release;
  const gathered = new Promise((resolve) => (release = resolve)).then(() => meddle(addresses)).then(() => addresses);
  const member = (rank) => ({
    rank,
    size,
    allGather(address) {
      addresses[rank] = address;
      if (addresses.filter(Boolean).length === size) release();
      return gathered;
    },
  });
  return range(size).map((rank) => Ring.join(member(rank), secretOf(rank)));
}

async function sums(joining, lengthOf) {
  const rings = await Promise.all(joining);
  const arrays = rings.map((_, rank) => Float32Array.from(range(lengthOf(rank)), (n) => n + rank));
  await Promise.all(rings.map((ring, rank) => ring.sum(arrays[rank]))).finally(() =>
    rings.forEach((ring) => ring.close()),
  );
  return arrays;
}

test.each([
  [2, 1],
  [5, 3],
  [3, 1_000_003],
])('%i members all get the sums of %i values', async (size, length) => {
  for (const values of await sums(ringOf(size), () => length))
    expect(values.findIndex((value, n) => value !== size * n + (size * (size - 1)) / 2)).toBe(-1);
});

test('every member gets the words of each, whatever their lengths, and the totals in doubles', async () => {
  const rings = await Promise.all(ringOf(3));
  const wordsOf = (rank) => new Int32Array([0, 5, 1_400_000][rank]).fill(rank);
  const collected = await Promise.all(rings.map((ring, rank) => ring.collect(wordsOf(rank), Infinity)));
  const totals = await Promise.all(rings.map((ring, rank) => ring.total([2 ** 40 + rank])));
  rings.forEach((ring) => ring.close());
  for (const all of collected)
    expect(all.map((words, rank) => Buffer.from(words.buffer).equals(Buffer.from(wordsOf(rank).buffer)))).toEqual([
      true,
      true,
      true,
    ]);
  expect(totals).toEqual(range(3).map(() => [3 * 2 ** 40 + 3]));
});

test('a direct link fills arrays of any length, from bytes that came early or late, and then finds the end', async () => {
  const bytes = randomBytes(3_000_000);
  const server = createServer((socket) => socket.end(bytes));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const link = new DirectLink({ host: '127.0.0.1', port: server.address().port });
  const parts = [];
  for (const length of [1, 0, 4095, 3, 70_000, 5, 2_900_000]) {
    await setTimeout(5);
    parts.push(await link.readInto(Buffer.alloc(length)));
  }
  const received = Buffer.concat(parts);
  expect(received.equals(bytes.subarray(0, received.length))).toBe(true);
  await expect(link.readInto(Buffer.alloc(bytes.length))).rejects.toMatchObject({ code: 'ELINK' });
  server.close();
});

test('it listens on loopback, where a stranger is cut off, learns no proof, and does no harm', async () => {
  const meddle = async ([address]) => {
    expect(address.host).toBe('127.0.0.1');
    connect(address)
      .on('error', () => {})
      .resume();
    let received = 0;
    const stranger = connect(address).on('data', (bytes) => (received += bytes.length));
    stranger.write(Buffer.alloc(64, 7));
    await once(stranger, 'close');
    expect(received).toBe(32);
  };
  expect(await sums(ringOf(2, { meddle }), () => 2)).toEqual([Float32Array.of(1, 3), Float32Array.of(1, 3)]);
});

test('members with different secrets make no ring', async () => {
  const outcomes = await Promise.allSettled(ringOf(2, { secretOf: String }));
  expect(outcomes.map(({ status }) => status)).toEqual(['rejected', 'rejected']);
});

test('a message of another length than is due is refused', () =>
  expect(sums(ringOf(2), (rank) => 4 + 4 * rank)).rejects.toMatchObject({
    name: 'TfshardError',
    message: expect.stringMatching(/values where \d were due/),
  }));

test.each([
  [Buffer.from('\x02\0\0\0{]'), /is damaged/],
  [Buffer.from(Uint32Array.of(2 ** 28 + 1).buffer), /past the limit/],
])('a message to the driver that is damaged or too long is refused', async (bytes, message) => {
  const socket = Object.assign(new PassThrough().end(bytes), { setNoDelay: () => socket, setKeepAlive: () => socket });
  await expect(new Link(socket).readJson()).rejects.toThrow(message);
});
