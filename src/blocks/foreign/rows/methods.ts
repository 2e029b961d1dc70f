export const POOLINGS = ['mean', 'cls', 'max', 'last'] as const;

export type Pooling = (typeof POOLINGS)[number];
