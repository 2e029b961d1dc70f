export interface Progress {
  /** What is being done, such as `Encoding penguins`. */
  stage: string;
  unit: 'rows' | 'bytes';
  done: number;
  /** The share of the stage that is finished, where it is known. */
  fraction?: number;
}

/** How a caller watches and stops long work. */
export interface Observer {
  onProgress?: (progress: Progress) => void;
  onWarning?: (message: string) => void;
  signal?: AbortSignal;
}
