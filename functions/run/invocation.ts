import { dirname, resolve } from 'node:path';
import type { Context } from 'aws-lambda';
import { z } from 'zod';
import { type History, openHistory } from '../history/history.ts';
import { type Manifest, readManifest } from '../job/manifest.ts';
import { openStore, type Store } from '../store/store.ts';

const environmentSchema = z.object({
  /** The manifest's path, absolute or from the working folder. */
  PRESSRUN_MANIFEST: z.string(),
  /** Folders or s3:// prefixes. */
  PRESSRUN_WORK_STORE: z.string(),
  PRESSRUN_HISTORY_STORE: z.string(),
});

export type FunctionEnvironment = z.infer<typeof environmentSchema>;

/** What a function has to work with. */
export interface Resources {
  manifest: Manifest;
  work: Store;
  history: History;
  /** Says where the database is. */
  env: NodeJS.ProcessEnv;
  /** The absolute form of a path in the manifest. */
  locate(path: string): string;
}

/** What an executor says of its batch before the first slice and after each. */
export interface SliceProgress {
  executor: string;
  retry: boolean;
  /** The rows of the slice that has just ended, and the time that each took. */
  justFinished: number;
  msPerRow?: number;
  nextSlice: number;
  rowsLeft: number;
}

export interface Invocation extends Resources, Pick<LambdaContext, 'reportProgress'> {
  remainingMs(): number;
  /** True once a third of the invocation's time is left: time to stop, and go on in the next. */
  shortOfTime(): boolean;
}

export interface LambdaContext extends Pick<Context, 'getRemainingTimeInMillis'> {
  /** Only a laptop has this: on Lambda nobody is listening. */
  reportProgress?(progress: SliceProgress): void;
}

export async function openResources(env: NodeJS.ProcessEnv): Promise<Resources> {
  const { PRESSRUN_MANIFEST, PRESSRUN_WORK_STORE, PRESSRUN_HISTORY_STORE } = environmentSchema.parse(env);
  return {
    manifest: readManifest(PRESSRUN_MANIFEST),
    work: await openStore(PRESSRUN_WORK_STORE),
    history: openHistory(await openStore(PRESSRUN_HISTORY_STORE)),
    env,
    locate: (path) => resolve(dirname(PRESSRUN_MANIFEST), path),
  };
}

export function withDeadline(resources: Resources, context: LambdaContext): Invocation {
  const remainingMs = () => context.getRemainingTimeInMillis();
  const reserve = remainingMs() / 3;
  return {
    ...resources,
    remainingMs,
    shortOfTime: () => remainingMs() < reserve,
    reportProgress: context.reportProgress,
  };
}

let resources: Promise<Resources> | undefined;

/** Begins a handler's work, reading the environment and the manifest only on a cold start. */
export async function beginInvocation(context: LambdaContext): Promise<Invocation> {
  resources ??= openResources(process.env);
  return withDeadline(await resources, context);
}
