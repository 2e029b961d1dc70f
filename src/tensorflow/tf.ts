import type * as Tfjs from '@tensorflow/tfjs';

export type Tf = typeof Tfjs;
