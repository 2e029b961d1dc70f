export {
  compressionOf,
  decompressFile,
  decompressFile as gunzipFile,
  isGzip,
  readUnpackedHead,
  withoutCompression,
} from './archives/compressed.js';
export { openArchive, seekablePath } from './archives/open.js';
export { extractArchive } from './archives/extract.js';
export {
  type ArchiveKind,
  archiveKindOf,
  isArchiveName,
  notAnArchiveError,
  otherPackingOf,
  withoutArchiveEnding,
} from './archives/kinds.js';
