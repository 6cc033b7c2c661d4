#!/usr/bin/env node
import { CommanderError } from 'commander';
import { errorCode, isUsageError, messageOf } from '../functions/errors.ts';
import { note } from './output.ts';
import { program } from './program.ts';

// The SDK is pinned to a release that runs on Node 20, so its notice about later releases tells a user nothing.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';

// A reader that has seen enough, such as `head`, closes the pipe. What is under way still has to end cleanly.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error) => {
    if (errorCode(error) !== 'EPIPE') throw error;
  });
}

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  note(`pressrun: ${messageOf(error)}`);
  if (program.opts().verbose && error instanceof Error) note(error.stack ?? '');
  return error instanceof Error && isUsageError(error.name) ? 2 : 1;
}

process.on('uncaughtException', (error) => process.exit(report(error)));

await program.parseAsync().catch((error) => {
  process.exitCode = report(error);
});
