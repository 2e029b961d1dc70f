import { listInOrder, type MemberContent, readInOrder } from '../../formats/archives/in-order.js';
import { streamTar } from '../../formats/archives/tar-stream.js';
import { outermostFile } from '../../storage/archives/mounts.js';
import { newShelfPath } from '../../storage/archives/shelf.js';
import { displayPath } from '../../storage/paths.js';
import { noteFileRead } from '../../storage/watched-reads.js';
import { warnCaller } from '../../support/host.js';
import type { Inputs } from '../files/listing.js';
import { Source } from '../source.js';
import { listArchives, openToRead } from './archives.js';
import { type ArchiveOptions, MemberChoice, memberTest } from './choice.js';
import { archiveOrigin } from './origin.js';

/** `for await` also reads it on the spot, as for a list of labels that lies in the archive. */
export class ArchiveSource extends Source<MemberContent> implements AsyncIterable<MemberContent> {
  constructor(
    private readonly archives: Inputs,
    private readonly options: ArchiveOptions,
  ) {
    super(archiveOrigin(archives, options));
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<MemberContent> {
    const test = memberTest(this.options);
    for (const { path } of (await listArchives(this.archives)).files) {
      noteFileRead(outermostFile(path));
      const [{ kind, file }, label] = [await openToRead(path, newShelfPath), displayPath(path)];
      const choice = new MemberChoice(label, test, this.options.hidden);
      yield* kind === 'compressed tar'
        ? streamTar(file, label, choice)
        : readInOrder(file, label, listInOrder(file, kind, label, choice.choose));
      for (const remark of choice.remarks()) warnCaller(remark);
    }
  }
}
