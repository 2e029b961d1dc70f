/** What users fetch or unpack themselves, and where in `--manual_dir` it is looked for. */
import { basename } from 'node:path';
import { notAnArchiveError, otherPackingOf } from '../../formats/archives.js';
import { statusOf } from '../../storage/files.js';
import { displayPath, isPlainFileName, joinPath } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { sha256 } from '../../support/digest.js';
import { isAddress, isWebAddress, pathSegmentsOf, publicAddress, shownAddress } from './download.js';
import { driveFileId } from './drive.js';

/** An address that may well have to be fetched by hand, and so needs no checksum to be taken from the folder. */
interface HardAddress {
  fileName: string;
  how: string;
  /** Set if it is not even tried. */
  refusal?: string;
}

const OTHER_PACKING_ENDING = /(\.tar)?\.(7z|rar|lz4|lzma|z)$/i;

export class ManualFolder {
  /** The address that each path stands for, since two addresses may end in one name. */
  private readonly claims = new Map<string, string>();

  /** Data that is named on the command line has no such folder. */
  constructor(private readonly folder: string | undefined) {}

  async fileFor(url: string, listedName: string | undefined, isChecked: boolean): Promise<string | undefined> {
    const hard = hardAddressOf(url);
    const listed = listedName && (isChecked || hard) ? this.pathOf(listedName) : undefined;
    if (listed && isChecked && (await isFile(listed))) return listed;
    return hard && this.find(url, [listedName, hard.fileName], isFile);
  }

  /** Runs `fetch` unless the address is refused, and says in a failure where to put the file. */
  async explaining<Result>(url: string, listedName: string | undefined, fetch: () => Promise<Result>): Promise<Result> {
    const hard = hardAddressOf(url);
    if (!hard) return fetch();
    const path = this.pathOf(listedName) ?? this.pathOf(hard.fileName) ?? this.ownPathOf(url, 'download');
    const hint = `${hard.how}, and ${path ? `put it in --manual_dir, as ${displayPath(path)}` : 'give the file'}.`;
    if (hard.refusal) throw new TfshardError(`${shownAddress(url)} ${hard.refusal}`, { hint });
    return fetch().catch((error: unknown) => {
      throw error instanceof TfshardError ? new TfshardError(error.message, { hint, cause: error }) : error;
    });
  }

  /** The folder that stands for an address whose name shows that we cannot unpack it. The archive is then not needed. */
  async unpackedAhead(address: string): Promise<string | undefined> {
    const name = lastNameOf(address);
    return OTHER_PACKING_ENDING.test(name) ? this.find(address, [unpackedName(name)], isFolder) : undefined;
  }

  /** Undefined unless the file is packed in a way that we do not unpack. Then its folder must be here. */
  async unpacked(address: string, file: string, label: string): Promise<string | undefined> {
    if (!(await otherPackingOf(file))) return undefined;
    const own = lastNameOf(address);
    const name = unpackedName(OTHER_PACKING_ENDING.test(own) ? own : basename(file));
    const folder = await this.find(address, [name], isFolder);
    if (folder) return folder;
    const place = displayPath(this.pathOf(name) ?? name);
    throw await notAnArchiveError(
      file,
      label,
      `Unpack ${displayPath(file)} yourself into --manual_dir, as the folder ${place}.`,
    );
  }

  private async find(
    address: string,
    given: (string | undefined)[],
    fits: (path: string) => Promise<boolean>,
  ): Promise<string | undefined> {
    const names = given.filter((name): name is string => this.pathOf(name) !== undefined);
    for (const name of [...names, 'download']) {
      const own = this.ownPathOf(address, name);
      if (own && (await fits(own))) return own;
    }
    for (const name of names) {
      const path = this.pathOf(name)!;
      if (!(await fits(path))) continue;
      const other = this.claims.get(path) ?? address;
      this.claims.set(path, other);
      if (other === address) return path;
      const [first, second] = [other, address].map(
        (one) => `${shownAddress(one)} as ${displayPath(this.ownPathOf(one, name)!)}`,
      );
      throw new TfshardError(`${displayPath(path)} would stand for two addresses`, {
        hint: `Put ${first}, and ${second}.`,
      });
    }
    return undefined;
  }

  private pathOf(name: string | undefined): string | undefined {
    return this.folder !== undefined && name && isPlainFileName(name) ? joinPath(this.folder, name) : undefined;
  }

  /** A place that no other address has. */
  private ownPathOf(address: string, name: string): string | undefined {
    return this.folder && joinPath(this.folder, sha256(publicAddress(address)).slice(0, 8), name);
  }
}

const isFile = async (path: string): Promise<boolean> => (await statusOf(path))?.isFolder === false;
const isFolder = async (path: string): Promise<boolean> => (await statusOf(path))?.isFolder === true;

function lastNameOf(address: string): string {
  return isAddress(address) && URL.canParse(address) ? (pathSegmentsOf(address).at(-1) ?? '') : basename(address);
}

function unpackedName(name: string): string {
  return OTHER_PACKING_ENDING.test(name) ? name.replace(OTHER_PACKING_ENDING, '') : `${name}.unpacked`;
}

function hardAddressOf(address: string): HardAddress | undefined {
  if (!URL.canParse(address)) return undefined;
  const url = new URL(address);
  if (url.protocol === 'kaggle:' || /^(www\.)?kaggle\.com$/.test(url.hostname)) return kaggleAddress(url);
  if (!isWebAddress(address))
    return {
      fileName: lastNameOf(address),
      how: 'Fetch it with curl or wget',
      refusal: 'is an FTP address, and only HTTP and HTTPS are fetched',
    };
  const id = driveFileId(url);
  return id === undefined ? undefined : { fileName: id, how: 'Fetch it in a browser' };
}

/** The name is the one that Kaggle's own command gives. Its API serves some datasets without an account, so that is tried. */
function kaggleAddress(url: URL): HardAddress {
  const segments = [...(url.protocol === 'kaggle:' ? [url.hostname] : []), ...pathSegmentsOf(url.href)].filter(Boolean);
  const name = segments.findLast((part) => !/^(data|download(-all)?|overview|versions|\d+)$/.test(part)) ?? 'kaggle';
  return {
    fileName: /\.[a-z]\w*$/i.test(name) ? name : `${name}.zip`,
    how: 'Fetch it with the kaggle command or in a browser',
    refusal:
      isWebAddress(url.href) && segments[0] === 'api'
        ? undefined
        : 'is on Kaggle, which needs an account, and is not fetched',
  };
}
