import { defineTask } from '../../../runners/execute.js';
import { newSession } from './runtime.js';

/** Throws unless the runtime loads. */
export const probeRuntimeTask = defineTask('blocks/foreign/onnx/probe-task.js', (_args: null) => void newSession());
