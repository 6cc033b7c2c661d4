import { App } from 'aws-cdk-lib/core';
import { isUsageError } from '../functions/errors.ts';
import { addStack } from './stack.ts';

try {
  const app = new App();
  addStack(app);
  app.synth();
} catch (error) {
  if (!(error instanceof Error && isUsageError(error.name))) throw error;
  console.error(`pressrun: ${error.message}`);
  process.exitCode = 2;
}
