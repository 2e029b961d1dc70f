// Hadoop for the long tests of HDFS. It is installed once, which takes the network that the tests lack.
import { existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execaSync } from 'execa';
import { CACHE } from './python.js';

const HADOOP_VERSION = '3.5.0';
const HADOOP_PARTS = ['hadoop-common', 'hadoop-hdfs', 'hadoop-hdfs-client', 'hadoop-minikdc'];

/** The folder of Hadoop's jars. It needs Maven. */
export function hadoopJars() {
  const folder = join(CACHE, `hadoop-${HADOOP_VERSION}`);
  if (existsSync(join(folder, 'jars'))) return join(folder, 'jars');
  const named = (group, artifact, version) =>
    `<groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${version}</version>`;
  const parts = HADOOP_PARTS.map(
    (part) => `<dependency>${named('org.apache.hadoop', part, HADOOP_VERSION)}</dependency>`,
  );
  mkdirSync(folder, { recursive: true });
  writeFileSync(
    join(folder, 'pom.xml'),
    `<project><modelVersion>4.0.0</modelVersion>${named('tfshard', 'hdfs', '1')}<dependencies>${parts.join('')}</dependencies></project>`,
  );
  const goal = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies';
  execaSync('mvn', ['--quiet', '--batch-mode', goal, '-DoutputDirectory=fetched'], {
    stdio: ['ignore', 2, 2],
    cwd: folder,
  });
  renameSync(join(folder, 'fetched'), join(folder, 'jars'));
  return join(folder, 'jars');
}
