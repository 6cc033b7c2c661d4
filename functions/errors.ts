// An error's name is a contract: the state machine retries by it and the command picks its exit code by it.
// Names are written out because a bundler may rename a class.
import { parseJson } from './json.ts';

/** The configuration, the environment or the database's set-up is wrong. Never retried. */
export class ConfigError extends Error {
  override readonly name = 'ConfigError';
}

/** An input file or the execution input is wrong. Never retried. */
export class InputError extends Error {
  override readonly name = 'InputError';
}

/** Postgres could not be reached, or dropped the connection. Retried. */
export class DatabaseUnavailableError extends Error {
  override readonly name = 'DatabaseUnavailableError';
}

/** A folder or bucket could not be read or written. Retried. */
export class StoreError extends Error {
  override readonly name = 'StoreError';
}

/** Something that a step depends on is broken, so no row is to blame and none loses an attempt. */
export class ServiceError extends Error {
  override readonly name = 'ServiceError';
}

/** An error from another process, of which only the name and the message arrive. */
export function namedError(name: string, message: string): Error {
  return Object.assign(new Error(message), { name });
}

/** Whether an error of this name is the user's to correct before trying again. */
export function isUsageError(name: string): boolean {
  return name === 'ConfigError' || name === 'InputError';
}

/** The `code` of a system or Postgres error. */
export function errorCode(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

/** The message of anything thrown. */
export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && error.message === '') return messageOf(error.errors[0]);
  return error instanceof Error ? error.message || error.name : String(error);
}

/** The message in a `Cause` of Step Functions. That of a Lambda error is JSON, which holds the stack trace too. */
export function causeMessage(cause: string): string {
  const error = parseJson(cause);
  const isLambdaError = typeof error === 'object' && error !== null && 'errorMessage' in error;
  return isLambdaError ? String(error.errorMessage) : cause;
}

const MAX_REASON_LENGTH = 600;

/** A message fit to store: one short line, without the NUL and lone surrogates that Postgres refuses. */
export function reasonOf(error: unknown): string {
  const line = messageOf(error).slice(0, MAX_REASON_LENGTH).toWellFormed();
  return line.replace(/[\p{Cc}\s]+/gu, ' ').trim();
}
