import { pythonEnvironment } from '../../installation/python-environment.ts';
import { startPgvector } from '../support/postgres-server.ts';

export default async function setup({ provide }) {
  // Installed here, so that two test files do not install it at once.
  pythonEnvironment(`${import.meta.dirname}/python/requirements.txt`);
  const postgres = await startPgvector();
  provide('postgresUrl', postgres.url);
  return postgres.remove;
}
