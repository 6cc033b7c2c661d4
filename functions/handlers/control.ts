// Four functions, each with a role of its own, share this bundle.
import { check as checkTask } from '../machine/check.ts';
import { finish as finishTask } from '../machine/finish.ts';
import { partition as partitionTask } from '../machine/partition.ts';
import { reduce as reduceTask } from '../machine/reduce.ts';
import { handlerOf } from '../machine/task.ts';

export const check = handlerOf(checkTask);
export const partition = handlerOf(partitionTask);
export const reduce = handlerOf(reduceTask);
export const finish = handlerOf(finishTask);
