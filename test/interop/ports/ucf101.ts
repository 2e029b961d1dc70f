import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineBuilder, feature, source } from 'tfshard';

export default defineBuilder({
  name: 'ucf101',
  version: '2.0.0',
  configs: [
    { name: 'ucf101_1_256', fold: 1, side: 256 as number | null },
    ...[1, 2, 3].map((fold) => ({ name: `ucf101_${fold}`, fold, side: null })),
  ],
  features: ({ config: { side } }) => ({
    video: feature.video({
      shape: [null, side, side, 3],
      encodingFormat: 'jpeg',
      ffmpegExtraArgs: side ? ['-vf', `scale=${side}x${side}`] : [],
    }),
    label: feature.classLabel(),
  }),
  async splits({ download, config, setClassNames }) {
    const videos = await download('https://storage.googleapis.com/thumos14_files/UCF101_videos.zip');
    const lists = await download.andExtract(
      'https://www.crcv.ucf.edu/data/UCF101/UCF101TrainTestSplits-RecognitionTask.zip',
    );
    const read = (name: string) => readFileSync(join(lists, 'ucfTrainTestlist', name), 'utf8');
    setClassNames('label', read('classInd.txt').match(/[a-z]+/gi) ?? []);
    const videosIn = (list: string) => {
      // The lists and the archive differ in the case of one class's files.
      const entries = read(`${list}list0${config.fold}.txt`).matchAll(/^(\w+)\/(\S+)/gm);
      const labels = new Map(Array.from(entries, ([, label, file]) => [`ucf101/${file.toLowerCase()}`, label]));
      return source
        .archive(videos, { members: (name) => labels.has(name.toLowerCase()) })
        .keyBy(({ name }) => name.slice('UCF101/'.length))
        .map(({ name, bytes }) => ({ video: bytes, label: labels.get(name.toLowerCase())! }));
    };
    return { train: videosIn('train'), test: videosIn('test') };
  },
});
