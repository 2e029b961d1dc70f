// Real NameNodes and a DataNode, from Hadoop's jars.
import { cpSync, existsSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { vi } from 'vitest';
import { hadoopJars } from '../../../scripts/hadoop.js';
import { writeFiles } from '../harness.js';
import { startProgram } from '../servers.js';
import { siteXml } from './webhdfs-server.js';

const HDFS = 'org.apache.hadoop.hdfs';
const PATIENCE = { timeout: 200_000, interval: 500 };

/** `folder` becomes the configuration folder, and holds the data and the logs. */
function hadoopIn(folder, properties, flags = []) {
  writeFiles(folder, {
    'hdfs-site.xml': siteXml({
      'dfs.replication': 1,
      'dfs.blocksize': 2 ** 23,
      'dfs.ls.limit': 100,
      'dfs.heartbeat.interval': 1,
      'dfs.namenode.safemode.extension': 0,
      'dfs.namenode.name.dir': `file://${folder}/name\${node}`,
      'dfs.datanode.data.dir': `file://${folder}/data`,
      'dfs.datanode.hostname': 'localhost',
      'hadoop.tmp.dir': join(folder, 'tmp'),
      ...properties,
    }),
    'core-site.xml': siteXml(properties),
    'log4j.properties': [
      'rootLogger=INFO,out',
      'appender.out=org.apache.log4j.ConsoleAppender',
      'appender.out.layout=org.apache.log4j.SimpleLayout',
    ]
      .map((line) => `log4j.${line}\n`)
      .join(''),
    ...Object.fromEntries(['hdfs', 'datanode', 'static'].map((name) => [`webapps/${name}/index.html`, ''])),
  });
  const small = ['-Xmx256m', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1'];
  const java = (node) => [...small, ...flags, `-Dnode=${node}`, '-cp', `${folder}:${hadoopJars()}/*`];
  const stops = new Map();
  return {
    run: (...args) => execa('java', [...java(1), ...args]),
    start(name, node, ...args) {
      const log = openSync(join(folder, `${name}.log`), 'a');
      stops.set(name, startProgram('java', [...java(node), ...args], { stdio: ['ignore', log, log] }));
    },
    logged: (name, text) =>
      vi.waitFor(() => {
        const log = readFileSync(join(folder, `${name}.log`), 'utf8');
        if (!log.includes(text)) throw new Error(`${name} has not logged "${text}":\n${log.slice(-3000)}`);
      }, PATIENCE),
    async kill(name) {
      await stops.get(name)();
      stops.delete(name);
    },
    stop: () => Promise.allSettled([...stops.values()].map((stop) => stop())),
  };
}

/** The name service `pair`, with simple authentication. Its first NameNode is the standby. */
export async function startHdfsPair(folder) {
  const hadoop = hadoopIn(folder, {
    'fs.defaultFS': 'hdfs://pair',
    'dfs.nameservices': 'pair',
    'dfs.ha.namenodes.pair': 'nn1,nn2',
    'dfs.ha.namenode.id': 'nn${node}',
    'dfs.namenode.rpc-address.pair.nn1': 'localhost:8021',
    'dfs.namenode.rpc-address.pair.nn2': 'localhost:8020',
    'dfs.namenode.http-address.pair.nn1': 'localhost:9869',
    'dfs.namenode.http-address.pair.nn2': 'localhost:9870',
    'dfs.namenode.shared.edits.dir': `file://${folder}/edits`,
    'dfs.client.failover.proxy.provider.pair': `${HDFS}.server.namenode.ha.ConfiguredFailoverProxyProvider`,
  });
  const activate = (id) => hadoop.run(`${HDFS}.tools.DFSHAAdmin`, '-transitionToActive', '--forceactive', id);
  try {
    await hadoop.run(`${HDFS}.server.namenode.NameNode`, '-format', '-force');
    cpSync(join(folder, 'name1'), join(folder, 'name2'), { recursive: true });
    for (const node of [1, 2]) hadoop.start(`nn${node}`, node, `${HDFS}.server.namenode.NameNode`);
    hadoop.start('data', 1, `${HDFS}.server.datanode.DataNode`);
    for (const name of ['nn1', 'nn2']) await hadoop.logged(name, 'Processing first storage report');
    await activate('nn2');
  } catch (error) {
    await hadoop.stop();
    throw error;
  }
  return { ...hadoop, activate };
}

/** A NameNode with Kerberos and HTTPS only. Gives the file of its certificate, and makes files of delegation tokens. */
export async function startSecureHdfs(folder) {
  const [keytab, keystore, certificate] = ['all.keytab', 'keys.p12', 'certificate.pem'].map((name) =>
    join(folder, name),
  );
  const principal = (name) => `${name}/localhost@EXAMPLE.COM`;
  const password = 'of-this-test';
  const hadoop = hadoopIn(
    folder,
    {
      'fs.defaultFS': 'hdfs://localhost:8120',
      'hadoop.security.authentication': 'kerberos',
      'hadoop.http.filter.initializers': 'org.apache.hadoop.security.AuthenticationFilterInitializer',
      'hadoop.http.authentication.type': 'kerberos',
      'hadoop.http.authentication.kerberos.principal': principal('HTTP'),
      'hadoop.http.authentication.kerberos.keytab': keytab,
      'hadoop.http.authentication.signature.secret.file': join(folder, 'secret'),
      'hadoop.kerberos.keytab.login.autorenewal.enabled': false,
      'dfs.http.policy': 'HTTPS_ONLY',
      'dfs.block.access.token.enable': true,
      'dfs.data.transfer.protection': 'authentication',
      'dfs.namenode.https-address': 'localhost:9971',
      'dfs.namenode.kerberos.principal': principal('hdfs'),
      'dfs.namenode.keytab.file': keytab,
      'dfs.web.authentication.kerberos.principal': principal('HTTP'),
      'dfs.web.authentication.kerberos.keytab': keytab,
      'dfs.datanode.kerberos.principal': principal('hdfs'),
      'dfs.datanode.keytab.file': keytab,
      'dfs.datanode.address': 'localhost:9966',
      'dfs.datanode.ipc.address': 'localhost:9967',
      'dfs.datanode.https.address': 'localhost:9965',
    },
    [`-Djava.security.krb5.conf=${join(folder, 'kdc/krb5.conf')}`],
  );
  writeFiles(folder, {
    secret: password,
    'kdc/settings': 'kdc.port=0\n',
    'ssl-server.xml': siteXml({
      'ssl.server.keystore.location': keystore,
      'ssl.server.keystore.password': password,
      'ssl.server.keystore.keypassword': password,
    }),
    'Fetch.java': `import org.apache.hadoop.security.*; import org.apache.hadoop.fs.*;
      class Fetch { public static void main(String[] args) throws Exception {
        var settings = new org.apache.hadoop.hdfs.HdfsConfiguration();
        UserGroupInformation.loginUserFromKeytab("${principal('hdfs')}", "${keytab}");
        var credentials = new Credentials();
        var token = FileSystem.get(settings).addDelegationTokens("renewer", credentials)[0];
        for (var form : Credentials.SerializedFormat.values())
          credentials.writeTokenStorageFile(new Path("file://${folder}/" + form), settings, form);
        java.nio.file.Files.writeString(java.nio.file.Path.of("${folder}/token"), token.encodeToUrlString());
      } }`,
  });
  try {
    const keytool = (words) => execa('keytool', [...words.split(' '), '-keystore', keystore, '-storepass', password]);
    await keytool('-genkeypair -keyalg RSA -dname CN=localhost -ext SAN=dns:localhost');
    await keytool(`-exportcert -rfc -file ${certificate}`);
    const kdc = ['org.apache.hadoop.minikdc.MiniKdc', join(folder, 'kdc'), join(folder, 'kdc/settings'), keytab];
    hadoop.start('kdc', 1, ...kdc, 'hdfs/localhost', 'HTTP/localhost');
    await vi.waitUntil(() => existsSync(keytab), PATIENCE);
    await hadoop.run(`${HDFS}.server.namenode.NameNode`, '-format', '-force');
    hadoop.start('name', 1, `${HDFS}.server.namenode.NameNode`);
    hadoop.start('data', 1, `${HDFS}.server.datanode.DataNode`);
    await hadoop.logged('name', 'Processing first storage report');
    await hadoop.run(join(folder, 'Fetch.java'));
  } catch (error) {
    await hadoop.stop();
    throw error;
  }
  return {
    stop: hadoop.stop,
    certificate,
    token: readFileSync(join(folder, 'token'), 'utf8'),
    tokenFiles: ['WRITABLE', 'PROTOBUF'].map((name) => join(folder, name)),
  };
}
