import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { packagePath } from '../../installation/paths.ts';
import { offlineEnvironment } from '../support/environment.ts';

const CLI = packagePath('node_modules/aws-cdk/bin/cdk');

/**
 * Runs the CDK's command against the emulator, and throws with its output if it fails. Unless `cwd` is a checkout, it
 * runs where there is no cdk.json, and so synthesises nothing.
 */
export function runCdk(emulator, args, cwd = emulator.folder) {
  const env = {
    ...process.env,
    ...offlineEnvironment,
    AWS_ENDPOINT_URL: emulator.endpoint,
    AWS_CA_BUNDLE: emulator.certificate,
    CDK_HOME: join(emulator.folder, 'cdk'),
    // CDK's template validation takes seconds, and `npm test` has it.
    CDK_VALIDATION: 'false',
  };
  const flags = ['--no-notices', '--no-color', '--no-version-reporting'];
  return promisify(execFile)(process.execPath, [CLI, ...args, ...flags], { cwd, env, maxBuffer: 2 ** 26 }).catch(
    (error) => {
      throw new Error(`${error.message}\n${error.stdout}`);
    },
  );
}

/**
 * Makes the one change that the emulator needs in a synthesised stack. It refuses an alarm on metric math, so each
 * such alarm watches its first metric instead.
 */
export function flattenAlarms(assembly, stackName) {
  const pathOf = (name) => join(assembly, name);
  const hashOf = (text) => createHash('sha256').update(text).digest('hex');
  const original = readFileSync(pathOf(`${stackName}.template.json`), 'utf8');
  const template = JSON.parse(original);
  for (const resource of Object.values(template.Resources)) {
    // The emulator probes ports on every interface for a database.
    if (resource.Type.startsWith('AWS::RDS::')) throw new Error('Never deploy RDS on the emulator.');
    if (resource.Type !== 'AWS::CloudWatch::Alarm' || !resource.Properties.Metrics) continue;
    const { Metrics, ...rest } = resource.Properties;
    const { Metric, Period, Stat } = Metrics.find(({ MetricStat }) => MetricStat).MetricStat;
    resource.Properties = { ...rest, ...Metric, Period, Statistic: Stat };
  }
  const flattened = JSON.stringify(template);
  writeFileSync(pathOf(`${stackName}.template.json`), flattened);
  // The template is uploaded as an asset, under its hash.
  for (const name of ['manifest.json', `${stackName}.assets.json`]) {
    writeFileSync(pathOf(name), readFileSync(pathOf(name), 'utf8').replaceAll(hashOf(original), hashOf(flattened)));
  }
}
