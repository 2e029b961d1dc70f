export interface FileStatus {
  isFolder: boolean;
  size: number;
  /** Changes whenever the content may have: a modification time or an entity tag. */
  stamp: string;
  /** In milliseconds since 1970. */
  modified: number;
}

export interface FolderEntry {
  name: string;
  isFolder: boolean;
  /** Where the listing gives it at no cost. */
  status?: FileStatus;
}

export interface FileWriter {
  /** The bytes may be reused once the promise settles. */
  write(bytes: Uint8Array): Promise<void>;
  close(): Promise<void>;
  /** Releases the file after a failure, and never throws. */
  abandon(): Promise<void>;
}

export interface WriteOptions {
  /** The file must survive a power cut once it is closed. */
  durable?: boolean;
}

/** A place where files live. No call keeps a file open, except for a writer. */
export interface Storage {
  status(path: string): Promise<FileStatus | undefined>;
  list(folder: string): Promise<FolderEntry[]>;
  /** Fills `target` from `position` on, and returns the count of bytes, which is short only at the end of the file. */
  readInto(path: string, target: Uint8Array, position: number): Promise<number>;
  readAll(path: string): Promise<Buffer>;
  /** The file appears, whole, when the writer is closed. */
  create(path: string, options?: WriteOptions): Promise<FileWriter>;
  /** Where it is faster than reading and writing. */
  copy?(from: string, to: string): Promise<void>;
  /** Moves a file over any other, or a folder to a free name, in one step. Object stores cannot. */
  rename?(from: string, to: string): Promise<void>;
  /** Where a file has several URLs, what they have in common. */
  identify?(path: string): string;
  makeFolder(path: string): Promise<void>;
  /** Removes a file or a whole folder, if it is there. */
  remove(path: string): Promise<void>;
}
