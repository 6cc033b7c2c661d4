import { EndpointError, jsonFields, tokensOf } from '../reply.ts';
import type { Dialect } from './dialect.ts';
import {
  answerSchema,
  labelIn,
  NO_SYSTEM_PROMPT,
  optionalParts,
  PROMPTED,
  promptWithArticle,
  quoteArticle,
} from './prompt.ts';

const TOOL = 'label';
/** Room for a model that reasons first. Without a cap, Bedrock holds the model's largest answer against the quota. */
const MAX_TOKENS = 2048;
const FINISHED: unknown[] = ['tool_use', 'end_turn', 'stop_sequence'];

function chosenLabel(reply: unknown): unknown {
  const { stopReason, output } = jsonFields(reply);
  const { content } = jsonFields(jsonFields(output).message);
  if (!FINISHED.includes(stopReason) || !Array.isArray(content)) {
    const kind = stopReason === 'model_context_window_exceeded' ? 'overlong' : 'rejected';
    throw new EndpointError(kind, `the model gave no answer (stopReason: ${stopReason})`);
  }
  const blocks = content.map(jsonFields);
  const call = blocks.find(({ toolUse }) => toolUse);
  return labelIn(call ? JSON.stringify(jsonFields(call.toolUse).input ?? {}) : blocks.map(({ text }) => text).join(''));
}

/** Bedrock's Converse API. The model must call a tool that takes a label; one that cannot be made to is only asked. */
export const converse: Dialect = {
  bedrockModels: /^(?!.*embed)/,
  label: {
    ...PROMPTED,
    replySeconds: 60,
    open(_endpoint, { prompt, labels = [] }) {
      const toolSpec = {
        name: TOOL,
        description: "Records the article's label.",
        // Nova does not support `additionalProperties` at the top of a tool's schema.
        inputSchema: { json: answerSchema(labels) },
      };
      const optional = optionalParts({ temperature: /temperature/i, tool: /tool/i, system: NO_SYSTEM_PROMPT });
      return {
        request: ([text = '']) => ({
          ...(optional.has('system') && { system: [{ text: prompt }] }),
          messages: [
            {
              role: 'user',
              content: [{ text: optional.has('system') ? quoteArticle(text) : promptWithArticle(prompt, text) }],
            },
          ],
          inferenceConfig: { maxTokens: MAX_TOKENS, ...(optional.has('temperature') && { temperature: 0 }) },
          ...(optional.has('tool') && { toolConfig: { tools: [{ toolSpec }], toolChoice: { tool: { name: TOOL } } } }),
        }),
        predictions: (reply) => [chosenLabel(reply)],
        tokens(reply) {
          const { inputTokens, outputTokens } = jsonFields(jsonFields(reply).usage);
          return tokensOf(inputTokens, outputTokens);
        },
        adapt: optional.dropNamedIn,
      };
    },
  },
};
