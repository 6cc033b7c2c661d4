import { z } from 'zod';
import { defineStep } from './step.ts';

const columns = z.array(z.string().min(1));

/** Hands the rows to the user's own Lambda function. docs/steps.md has the contract. */
export const lambdaStep = defineStep({
  options: z.strictObject({
    function: z
      .string()
      .regex(/^[\w$:.-]+$/, "expected a function's name or ARN")
      .describe("The function's name or ARN, with a version or alias if wanted"),
    reads: columns.optional().describe('The columns to send; all of them by default'),
    writes: columns.optional().describe('The columns to take from the reply; all that changed by default'),
    options: z.record(z.string(), z.unknown()).default({}).describe('Sent with every call'),
  }),

  plan: (options) => ({
    options,
    reads: options.reads,
    writes: options.writes,
    calls: [{ service: 'lambda', target: options.function }],
  }),

  async open(options, context) {
    const { lambdaExchange } = await import('./lambda-exchange.ts');
    return lambdaExchange(options, context);
  },
});
