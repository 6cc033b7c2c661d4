import { type App, Stack } from 'aws-cdk-lib/core';
import { propsFrom, readContext } from './context.ts';
import { Pressrun } from './pressrun.ts';

/** Adds the stack that `cdk deploy` makes, as the app's context describes it. */
export function addStack(app: App): Stack {
  const context = readContext(app);
  const stack = new Stack(app, context.stackName, { description: 'pressrun: topics, sentiment and embeddings' });
  new Pressrun(stack, 'Pressrun', propsFrom(context, stack));
  return stack;
}
