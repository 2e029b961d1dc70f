export { extractArchive, gunzipFile } from './archives/extract.js';
export { type ArchiveKind, archiveKindOf, isGzip, otherPackingOf, readUnpackedHead } from './archives/kinds.js';
