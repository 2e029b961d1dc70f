/** The SDK finds credentials, region and endpoint as the AWS command line does. This adds what that does besides. */
import { homedir } from 'node:os';
import { join } from 'node:path';
import type * as S3 from '@aws-sdk/client-s3';
import { messageOf, UsageError } from '../../../support/errors.js';
import { show } from '../../../support/text.js';
import { readUnwatched } from '../../local.js';
import { proxyingAgents } from '../../proxies.js';

const SILENCE_MS = 60_000;
/** From there, S3 redirects to a bucket's own region. */
const DEFAULT_REGION = 'us-east-1';
/** Set only while a client is made. */
const VERSION_WARNING_SWITCH = 'AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED';
const UNSIGNED: S3.S3ClientConfig = {
  credentials: { accessKeyId: '', secretAccessKey: '' },
  signer: { sign: async (request) => request },
};

export async function connectToS3(sdk: typeof S3): Promise<{ client: S3.S3; unsignedBecause?: string }> {
  const { env } = process;
  const common = {
    followRegionRedirects: true,
    requestHandler: { connectionTimeout: SILENCE_MS, socketTimeout: SILENCE_MS, ...(await proxyingAgents()) },
    maxAttempts: env.AWS_MAX_ATTEMPTS ? undefined : 6,
  };
  const { config } = clientWith(sdk, { ...common, region: env.AWS_REGION ? undefined : env.AWS_DEFAULT_REGION });
  const region = await config.region().catch((error: unknown) => {
    if (messageOf(error) !== 'Region is missing') throw error;
    return DEFAULT_REGION;
  });
  const style = addressingStyle();
  // Other stores that speak S3 seldom have a host name for each bucket.
  const forcePathStyle = style === 'auto' ? Boolean(await config.serviceConfiguredEndpoint?.()) : style === 'path';
  const settings = { ...common, region, forcePathStyle };
  const client = clientWith(sdk, settings);
  const unsignedBecause = await whyUnsigned(client);
  return unsignedBecause ? { client: clientWith(sdk, { ...settings, ...UNSIGNED }), unsignedBecause } : { client };
}

function clientWith(sdk: typeof S3, settings: S3.S3ClientConfig): S3.S3 {
  const { env } = process;
  const wasSet = VERSION_WARNING_SWITCH in env;
  env[VERSION_WARNING_SWITCH] ??= 'true';
  const client = new sdk.S3(settings);
  if (!wasSet) delete env[VERSION_WARNING_SWITCH];
  return client;
}

async function whyUnsigned({ config }: S3.S3): Promise<string | undefined> {
  if (/^(1|true|yes|on)$/i.test(process.env.AWS_NO_SIGN_REQUEST ?? '')) return 'AWS_NO_SIGN_REQUEST is set';
  // Credentials that are there and fail are reported by the first request.
  const failure = await config.credentials().then(() => '', messageOf);
  return failure.includes('from any providers')
    ? 'no credentials were found in AWS’s variables, files or roles'
    : undefined;
}

function addressingStyle(): string {
  const style = process.env.AWS_S3_ADDRESSING_STYLE || profileStyle() || 'auto';
  if (['auto', 'path', 'virtual'].includes(style)) return style;
  throw new UsageError(`S3’s addressing style must be path, virtual or auto, not ${show(style)}`, {
    hint: 'It comes from AWS_S3_ADDRESSING_STYLE, or from addressing_style in the AWS profile.',
  });
}

function profileStyle(): string | undefined {
  const { AWS_CONFIG_FILE, AWS_PROFILE } = process.env;
  const text = readUnwatched(AWS_CONFIG_FILE || join(homedir(), '.aws/config'))?.toString() ?? '';
  const isOurs = (section: string): boolean =>
    /^\s*(?:profile\s+)?(.*?)\s*\]/.exec(section)?.[1] === (AWS_PROFILE || 'default');
  return /^\s+addressing_style\s*=\s*(\w+)/m.exec(text.split(/^\[/m).find(isOurs) ?? '')?.[1];
}
