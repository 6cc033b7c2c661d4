import { z } from 'zod';

/** The CloudFormation outputs by which a command finds its way around a stack. */
export const stackOutputsSchema = z.object({
  PressrunStateMachine: z.string(),
  PressrunAdminFunction: z.string(),
  /** s3:// prefixes. */
  PressrunExchangeStore: z.string(),
  PressrunHistoryStore: z.string(),
});

export type StackOutputs = z.infer<typeof stackOutputsSchema>;
