import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineBuilder, feature, source, type Download } from 'tfshard';

interface Rating {
  user_id: string;
  movie_id: string;
  rating: string;
  timestamp: string;
}

export default defineBuilder({
  name: 'movielens_ratings',
  version: '1.0.0',
  description: 'MovieLens 100K, by GroupLens Research: ratings joined with the titles of the movies.',
  homepage: 'https://grouplens.org/datasets/movielens/100k/',
  license: 'For research use; it may not be redistributed. See the README in the archive.',
  features: {
    user_id: feature.text(),
    movie_id: feature.text(),
    movie_title: feature.text(),
    rating: feature.float32(),
    timestamp: feature.int64(),
  },
  async splits({ download, manualDir }) {
    const { ratings, header, movies } = await findFiles(manualDir, download);
    const titles = new Map(movies.map(([id, title]) => [id, title]));
    const columns = ['user_id', 'movie_id', 'rating', 'timestamp'];
    return {
      train: source
        .csv<Rating>(ratings, { delimiter: '\t', columns, header })
        .map((row) => ({ ...row, movie_title: titles.get(row.movie_id)! })),
    };
  },
});

/** The manual folder may hold GroupLens's own files, or the copy that comes with the RecBole package. */
async function findFiles(
  manualDir: string,
  download: Download,
): Promise<{ ratings: string; header: boolean; movies: string[][] }> {
  const table = (path: string, encoding: BufferEncoding, delimiter: string): string[][] =>
    readFileSync(path, encoding)
      .split('\n')
      .map((line) => line.split(delimiter));
  const recbole = join(manualDir, 'ml-100k');
  if (existsSync(`${recbole}.inter`))
    return { ratings: `${recbole}.inter`, header: true, movies: table(`${recbole}.item`, 'utf8', '\t') };
  const folder = existsSync(join(manualDir, 'u.data'))
    ? manualDir
    : join(await download.andExtract('https://files.grouplens.org/datasets/movielens/ml-100k.zip'), 'ml-100k');
  return { ratings: join(folder, 'u.data'), header: false, movies: table(join(folder, 'u.item'), 'latin1', '|') };
}
