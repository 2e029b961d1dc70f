import { peerProgram } from '../../scripts/python.js';
import { fashionMnistFolder, movielensFolder } from '../../scripts/real-data.js';

export function setup() {
  peerProgram();
  fashionMnistFolder();
  movielensFolder();
}
