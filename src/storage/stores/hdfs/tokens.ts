/** Finds a cluster's delegation token where Hadoop's own clients do. */
import { lookup } from 'node:dns/promises';
import { TfshardError } from '../../../support/errors.js';
import { readUnwatched } from '../../local.js';
import { hostAndPort } from './addresses.js';

interface Token {
  kind: string;
  service: string;
  /** As a URL carries it. */
  text: string;
}

const HDFS_KINDS = ['HDFS_DELEGATION_TOKEN', 'WEBHDFS delegation', 'SWEBHDFS delegation'];
const FILE_MAGIC = 'HDTS';

/** `names` are the cluster's name service and hosts. */
export async function findToken(names: readonly string[]): Promise<string | undefined> {
  const { HADOOP_TOKEN = '', HADOOP_TOKEN_FILE_LOCATION = '' } = process.env;
  const given = listed(HADOOP_TOKEN).map(tokenFromText);
  const tokens = [...given, ...listed(HADOOP_TOKEN_FILE_LOCATION).flatMap(tokensInFile)].filter(isForHdfs);
  if (tokens.length === 0) return undefined;
  const found = await Promise.all(names.filter(Boolean).map((name) => lookup(name, { all: true }).catch(() => [])));
  const known = new Set([...names, ...found.flat().map(({ address }) => address)]);
  const isForCluster = ({ service }: Token): boolean => known.has(hostAndPort(service.replace(/^ha-\w+:/, ''))[0]);
  // A file may hold the tokens of other clusters, which this one must not see.
  return (tokens.find(isForCluster) ?? given.find(isForHdfs))?.text;
}

const listed = (text: string): string[] => text.split(/\s*,\s*/).flatMap((item) => item.trim() || []);
const isForHdfs = ({ kind }: Token): boolean => HDFS_KINDS.includes(kind);

/** A gateway's token need not have Hadoop's form. */
function tokenFromText(text: string): Token {
  try {
    return { ...new Fields(Buffer.from(text, 'base64url')).token(), text };
  } catch {
    return { kind: HDFS_KINDS[0], service: '', text };
  }
}

/** Hadoop's `Credentials`, in the Writable form (0) or the protobuf one (1). */
function tokensInFile(path: string): Token[] {
  const bytes = readUnwatched(path);
  try {
    if (bytes?.toString('latin1', 0, 4) !== FILE_MAGIC || bytes[4] > 1) throw new RangeError('unknown form');
    const fields = new Fields(bytes.subarray(5));
    if (bytes[4] === 1) return protobufTokens(fields.take(fields.varint()));
    return Array.from({ length: fields.vint() }, () => (fields.take(fields.vint()), fields.token()));
  } catch {
    throw new TfshardError(
      `${path}, which HADOOP_TOKEN_FILE_LOCATION names, is ${bytes ? 'no token file' : 'missing'}`,
      {
        hint: 'Make one with: hdfs fetchdt FILE',
      },
    );
  }
}

function protobufTokens(credentials: Buffer): Token[] {
  const field = (message: Buffer, number: number): Buffer[] => new Fields(message).protobufField(number);
  return field(credentials, 1)
    .flatMap((entry) => field(entry, 2))
    .map((token) => tokenOf([1, 2, 3, 4].map((number) => field(token, number)[0])));
}

/** The parts are the identifier, the password, the kind and the service. */
function tokenOf(parts: Buffer[]): Token {
  const written = Buffer.concat(parts.flatMap((part) => [vintOf(part.length), part]));
  return { kind: parts[2].toString(), service: parts[3].toString(), text: written.toString('base64url') };
}

function vintOf(value: number): Buffer {
  if (value < 128) return Buffer.of(value);
  const size = Math.ceil(value.toString(16).length / 2);
  const bytes = Buffer.alloc(1 + size, -112 - size);
  bytes.writeUIntBE(value, 1, size);
  return bytes;
}

/** Each method throws past the end of the bytes. */
class Fields {
  private position = 0;

  constructor(private readonly bytes: Buffer) {}

  take(count: number): Buffer {
    if (this.position + count > this.bytes.length) throw new RangeError('cut off');
    return this.bytes.subarray(this.position, (this.position += count));
  }

  /** Hadoop's: a first byte below -112 gives the count of those that follow. */
  vint(): number {
    const first = this.take(1).readInt8();
    return first >= 0 ? first : this.take(Math.max(0, -112 - first)).readUIntBE(0, -112 - first);
  }

  /** Protobuf's. */
  varint(): number {
    const [byte] = this.take(1);
    return byte < 128 ? byte : byte - 128 + 128 * this.varint();
  }

  token(): Token {
    return tokenOf(Array.from({ length: 4 }, () => this.take(this.vint())));
  }

  /** Every field of these messages has a length. */
  protobufField(number: number): Buffer[] {
    const values: Buffer[] = [];
    while (this.position < this.bytes.length) {
      const [tag, value] = [this.varint(), this.take(this.varint())];
      if (tag >> 3 === number) values.push(value);
    }
    return values;
  }
}
