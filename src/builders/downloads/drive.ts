/** Google Drive's addresses, and the pages that it gives in place of a file. */
import { show } from '../../support/text.js';
import { isWebAddress } from './download.js';

/** Its message says why, and follows the address. */
export class DriveRefusal extends Error {}

interface Tag {
  name: string;
  attributes: Map<string, string>;
}

const ENTITIES: Record<string, string> = { amp: '&', quot: '"', apos: "'", lt: '<', gt: '>' };
const DRIVE_TITLE = /<title>\s*Google Drive\W{1,5}(virus scan warning|download warning|quota exceeded|sign.?in)/i;
const DRIVE_ELEMENT = /\b(id|class)=["']?uc-(download-link|error-(sub)?caption|warning-(sub)?caption)\b/;

export function isDriveAddress({ hostname, pathname }: URL): boolean {
  return (
    /^drive\.(usercontent\.)?google\.com$/.test(hostname) ||
    (hostname === 'docs.google.com' && pathname.endsWith('/uc'))
  );
}

export function driveFileId(url: URL): string | undefined {
  if (!isDriveAddress(url)) return undefined;
  return /^\/file\/(?:u\/\d+\/)?d\/([\w-]+)/.exec(url.pathname)?.[1] ?? url.searchParams.get('id') ?? undefined;
}

/** A link from Drive's Share button leads to a viewer. Any other address is returned as it is. */
export function directAddress(url: URL): URL {
  const id = driveFileId(url);
  if (id === undefined || !/^\/(file\/|open$)/.test(url.pathname)) return url;
  const resourcekey = url.searchParams.get('resourcekey');
  return withFields(new URL('/uc', url), { export: 'download', id, ...(resourcekey && { resourcekey }) });
}

export function isSignIn({ hostname }: URL): boolean {
  return hostname === 'accounts.google.com';
}

/** Drive sends a file as an attachment, so any page from its hosts is its own. Behind another name, the page must show it. */
export function isDrivePage(page: string, addresses: readonly URL[]): boolean {
  return addresses.some(isDriveAddress) || hasDriveMarks(page);
}

export function hasDriveMarks(page: string): boolean {
  if (DRIVE_TITLE.test(page) || DRIVE_ELEMENT.test(page)) return true;
  return formsIn(page).some(
    ({ id, fields }) =>
      'confirm' in fields && 'id' in fields && (id === 'download-form' || fields.export === 'download'),
  );
}

/** Where the page's "Download anyway" leads. Over the years that has been a cookie's token, a link and a form. */
export function confirmationIn(page: string, url: URL, cookies: ReadonlyMap<string, string>): URL | undefined {
  if (isOverQuota(page)) return undefined;
  const resolve = (target = ''): URL[] => (URL.canParse(target, url.href) ? [new URL(target, url)] : []);
  const candidates = [
    ...formsIn(page).flatMap(({ action, fields }) => resolve(action).map((target) => withFields(target, fields))),
    ...tagsIn(page).flatMap(({ name, attributes }) => (name === 'a' ? resolve(attributes.get('href')) : [])),
    ...[...cookies].flatMap(([name, confirm]) =>
      name.startsWith('download_warning') ? [withFields(url, { confirm })] : [],
    ),
  ];
  const confirms = ({ searchParams }: URL): boolean => searchParams.has('confirm') || searchParams.has('uuid');
  return candidates.find(
    (target) => confirms(target) && isWebAddress(target.href) && !isSignIn(target) && target.href !== url.href,
  );
}

/** Why a page that leads nowhere was given. Undefined where another try may do better. */
export function driveRefusal(page: string, status: number): DriveRefusal | undefined {
  if (isOverQuota(page))
    return new DriveRefusal('Google Drive says that the file is over its download quota, which can last for a day');
  if (status === 408 || status === 429) return undefined;
  const title = decoded(/<title>([^<]{0,200})/i.exec(page)?.[1] ?? '').trim();
  if (
    status === 401 ||
    status === 403 ||
    /sign.?in|access denied/i.test(title) ||
    /you need (access|permission)/i.test(page)
  )
    return signInRefusal();
  if (status === 404) return new DriveRefusal('Google Drive has no such file');
  return new DriveRefusal(`Google Drive gave a web page${title && ` called ${show(title)}`}, not the file`);
}

export function signInRefusal(): DriveRefusal {
  return new DriveRefusal('Google Drive wants a sign-in, so the file is not shared with everyone who has the link');
}

function isOverQuota(page: string): boolean {
  return /quota exceeded|too many users have viewed or downloaded/i.test(page);
}

function withFields(url: URL, fields: Record<string, string>): URL {
  const filled = new URL(url);
  for (const [name, value] of Object.entries(fields)) filled.searchParams.set(name, value);
  return filled;
}

function formsIn(page: string): { id?: string; action?: string; fields: Record<string, string> }[] {
  const forms: ReturnType<typeof formsIn> = [];
  let fields: Record<string, string> | undefined;
  for (const { name, attributes } of tagsIn(page)) {
    if (name === 'form')
      forms.push({ id: attributes.get('id'), action: attributes.get('action'), fields: (fields = {}) });
    else if (name === '/form') fields = undefined;
    else if (fields && name === 'input' && attributes.has('name') && attributes.get('type') !== 'submit')
      fields[attributes.get('name')!] = attributes.get('value') ?? '';
  }
  return forms;
}

function tagsIn(page: string): Tag[] {
  return Array.from(page.matchAll(/<(\/?form|input|a)(\s[^<>]{0,8000})?>/gi), ([, name, rest = '']) => ({
    name: name.toLowerCase(),
    attributes: new Map(
      Array.from(
        rest.matchAll(/(?<![\w-])([\w-]+)\s*=\s*(?:"([^"]*)"|'([^']*)'|(\S+))/g),
        ([, key, double, single, bare]) => [key.toLowerCase(), decoded(double ?? single ?? bare)],
      ),
    ),
  }));
}

function decoded(html: string): string {
  return html.replace(/&(?:(amp|quot|apos|lt|gt)|#(\d{1,4}|x[\da-f]{1,4}));/gi, (_, name?: string, code?: string) =>
    name ? ENTITIES[name.toLowerCase()] : String.fromCharCode(Number(`0${code}`)),
  );
}
