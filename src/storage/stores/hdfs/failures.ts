/** What can go wrong in a WebHDFS call: whether to try again, and what to tell the user. */
import type { IncomingMessage } from 'node:http';
import { codeOf, messageOf, TfshardError } from '../../../support/errors.js';
import { shorten } from '../../../support/text.js';
import { ADDRESS_VARIABLE } from './settings.js';

export type Role = 'NameNode' | 'DataNode';

interface Facts {
  role: Role;
  origin: string;
  /** Absent where no whole reply came. */
  status?: number;
  /** The Java exception's name. */
  exception?: string;
  code?: string;
  wantsKerberos?: boolean;
}

const PASSING_EXCEPTION = /^(Standby|Retriable|SafeMode|ObserverRetryOnActive|NotReplicatedYet|Connect|SocketTimeout)/;
/** A DataNode passes on the NameNode's refusals, and both use a plain IOException while they start. */
const PASSING_MESSAGE = /in state standby|in safe mode|in startup mode|still not started|Failed to find datanode/;
const PASSING_CODE = /^(E(CONN\w+|PIPE|TIMEDOUT|AI_AGAIN|HOSTUNREACH|NETUNREACH)|ERR_STREAM_PREMATURE_CLOSE)$/;
const TOKEN_HINT =
  'Give a delegation token in HADOOP_TOKEN, or a file from “hdfs fetchdt” in HADOOP_TOKEN_FILE_LOCATION.';

export class Failure extends Error {
  constructor(
    message: string,
    readonly facts: Facts,
  ) {
    super(message);
  }

  /** A 404 from anything but HDFS itself says nothing of the file. */
  get isNotFound(): boolean {
    return this.facts.exception === 'FileNotFoundException';
  }

  get mayPass(): boolean {
    const { status, exception = '', code = '' } = this.facts;
    if (status === undefined) return PASSING_CODE.test(code);
    if (this.isNotFound || status === 501) return false;
    return (
      status >= 500 ||
      [408, 429].includes(status) ||
      PASSING_EXCEPTION.test(exception) ||
      PASSING_MESSAGE.test(this.message)
    );
  }
}

export function connectionFailure(error: unknown, role: Role, origin: string): Failure {
  const code = codeOf(error);
  const message = code?.startsWith('HPE_')
    ? `${origin} does not speak HTTP, and may be a NameNode’s RPC port`
    : `the connection to the ${role} at ${origin} failed: ${messageOf(error) || code}`;
  return new Failure(message, { role, origin, code });
}

export function refusal(
  { statusCode: status, headers }: IncomingMessage,
  body: string,
  role: Role,
  origin: string,
): Failure {
  if (status === 401 && /negotiate/i.test(headers['www-authenticate'] ?? ''))
    return new Failure(`the ${role} at ${origin} asks for Kerberos, which tfshard does not speak`, {
      role,
      origin,
      status,
      wantsKerberos: true,
    });
  const { exception, message } = remoteExceptionIn(body);
  if (exception) return new Failure(message?.split('\n')[0] || exception, { role, origin, status, exception });
  const what = body.includes('Hadoop IPC port') ? 'is a NameNode’s RPC port' : 'does not answer as WebHDFS does';
  return new Failure(`${origin} ${status === 401 ? 'asks for credentials' : what}`, { role, origin, status });
}

function remoteExceptionIn(body: string): { exception?: string; message?: string } {
  try {
    return (JSON.parse(body) as { RemoteException?: object }).RemoteException ?? {};
  } catch {
    return {};
  }
}

/** It has no cause, since a server's words could repeat the token. */
export function reported(url: string, failure: Failure, token: string | undefined): TfshardError {
  const { status } = failure.facts;
  const hidden = failure.message.replace(/(delegation=)[^\s&]+/gi, '$1…');
  const message = shorten(token ? hidden.replaceAll(token, '…') : hidden, 500);
  const error = new TfshardError(`${url}: ${message}${status ? ` (HTTP ${status})` : ''}`, {
    hint: hintFor(failure, token !== undefined),
  });
  return failure.isNotFound ? Object.assign(error, { code: 'ENOENT' }) : error;
}

function hintFor({ facts, message, isNotFound }: Failure, hasToken: boolean): string {
  const { role, status, exception, code = '', wantsKerberos } = facts;
  if (isNotFound) return 'Check the path.';
  if (hasToken && (status === 401 || /token|user group information/i.test(`${exception} ${message}`)))
    return 'The delegation token was refused. Fetch a new one, for this cluster.';
  if (wantsKerberos || status === 401) return TOKEN_HINT;
  if (exception === 'AccessControlException')
    return 'Choose a folder that this user may use, or name another user in HADOOP_USER_NAME.';
  if (exception === 'StandbyException')
    return `Name every NameNode, through HADOOP_CONF_DIR or with commas in ${ADDRESS_VARIABLE}.`;
  if (/CERT|SIGNATURE/.test(code)) return 'Name the cluster’s certificate authority in NODE_EXTRA_CA_CERTS.';
  if (exception) return 'Check the path, and the state of the cluster.';
  if (role === 'DataNode')
    return 'Each DataNode’s HTTP port must be reachable, by the name that the NameNode gives it.';
  return `WebHDFS is at the NameNode’s HTTP port. Give that in webhdfs://HOST:PORT/PATH or ${ADDRESS_VARIABLE}, or set HADOOP_CONF_DIR.`;
}
