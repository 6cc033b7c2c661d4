// ministack, an AWS emulator. It runs CloudFormation, Step Functions, Scheduler and EventBridge in one process, and each
// Lambda function in a child process. Its defaults reach beyond loopback, and every one of those is turned off here.
//
// Two things cannot be tested on it. It names every handler's error `Runtime.HandlerError`, so no retry by an error's name
// happens. It ignores `MaxConcurrencyPath`, so nothing limits the executors.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { get } from 'node:https';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { packagePath } from '../../installation/paths.ts';
import { pythonEnvironment } from '../../installation/python-environment.ts';
import { node24 } from '../support/node-24.ts';
import { freePort } from '../support/postgres-server.ts';
import { startServer } from '../support/server-process.ts';

export const ACCOUNT = '000000000000';

/** Starts the emulator with IAM enforced. `env` points a command at it. The tests' dummy key is the root user's. */
export async function startEmulator() {
  const python = pythonEnvironment(join(import.meta.dirname, 'requirements.txt'));
  const folder = mkdtempSync(join(tmpdir(), 'pressrun-deploy-'));
  const { certificate, key } = makeCertificate(folder);
  const port = await freePort();
  const endpoint = `https://127.0.0.1:${port}`;

  const settings = {
    BIND_HOST: '127.0.0.1',
    MINISTACK_HOST: '127.0.0.1',
    GATEWAY_PORT: String(port),
    // An MQTT listener on every interface.
    IOT_MTLS_ENABLED: '0',
    // With a Docker daemon in reach, it would remove containers that it takes for its own.
    DOCKER_HOST: `unix://${join(folder, 'no-docker')}`,
    AUTH: 'true',
    // The stack's buckets refuse plain HTTP.
    USE_SSL: '1',
    MINISTACK_SSL_CERT: certificate,
    MINISTACK_SSL_KEY: key,
  };
  // Functions inherit the emulator's environment, so it has nothing of ours.
  const forFunctions = {
    PATH: [join(node24(), 'bin'), '/usr/bin', '/bin'].join(delimiter),
    HOME: folder,
    TMPDIR: folder,
    AWS_ENDPOINT_URL: endpoint,
    AWS_EC2_METADATA_DISABLED: 'true',
    // The template sets NODE_EXTRA_CA_CERTS to a file of Lambda's, so the certificate is trusted by another way.
    NODE_OPTIONS: '--use-openssl-ca',
    SSL_CERT_FILE: certificate,
    // Lambda's runtime has the AWS SDK, which CDK's own handlers expect.
    NODE_PATH: packagePath('node_modules'),
  };

  // ministack's own command would bind port 443 too.
  const args = ['ministack.app:app', '--bind', `127.0.0.1:${port}`, '--certfile', certificate, '--keyfile', key];
  const server = await startServer(python.program('hypercorn'), () => [...args, '--keep-alive', '900'], {
    port,
    ready: () => answers(`${endpoint}/_ministack/health`, readFileSync(certificate)),
    env: { ...settings, ...forFunctions },
    cwd: folder,
  });

  return {
    folder,
    endpoint,
    certificate,
    env: { AWS_ENDPOINT_URL: endpoint, NODE_EXTRA_CA_CERTS: certificate },
    stop() {
      server.stop();
      rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
    },
  };
}

function makeCertificate(folder) {
  const [certificate, key] = [join(folder, 'certificate.pem'), join(folder, 'key.pem')];
  const request = 'req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=pressrun -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', [...request.split(' '), '-keyout', key, '-out', certificate], { stdio: 'pipe' });
  return { certificate, key };
}

const answers = (url, ca) =>
  new Promise((resolve) => {
    get(url, { ca }, (reply) => resolve(reply.resume().statusCode === 200)).on('error', () => resolve(false));
  });
