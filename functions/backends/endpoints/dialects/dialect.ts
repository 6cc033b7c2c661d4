import type { z } from 'zod';
import type { Row } from '../../../job/batch.ts';
import type { Tokens } from '../../backend.ts';

/** What a model makes of a text. */
export type ValueKind = 'label' | 'vector';

export type Purpose = 'probe' | 'rows';

/** What is wanted of an endpoint, beside its texts. */
export interface Question {
  /** For a language model: the system prompt, and the labels to choose from. */
  prompt?: string;
  labels?: string[];
  /** For vectors: whether the texts are searches. A probe never is. */
  isQuery?: boolean;
  /** For vectors: the width to ask for. It is set once a probe has shown that the model's own is larger. */
  width?: number;
}

/** The requests and replies of one endpoint. */
export interface Wire {
  /** The JSON body that asks for these texts. */
  request(texts: string[], purpose: Purpose): unknown;
  /** The list with a prediction for each text, out of a reply's JSON. It may throw an `EndpointError`. */
  predictions(reply: unknown, count: number): unknown;
  tokens?(reply: unknown): Tokens;
  /** Takes the message of a probe's HTTP error. True if requests now have another form, so the probe is worth repeating. */
  adapt?(message: string): boolean;
}

/** How a dialect gets one kind of value. */
export interface DialectRoute {
  /** The path to post to, given that of the endpoint's URL. */
  path?(stated: string): string;
  /** True if a language model is prompted with one text at a time. It gives no score. */
  prompted?: boolean;
  /** The most texts in a request that any such server takes. */
  maxRows?: number;
  /** How much of a text to send, unless the endpoint's `maxChars` says. */
  maxChars?: number;
  /** How long such a server may take, where that is not to be learnt from its pace. */
  replySeconds?: number;
  open(endpoint: Row, question: Question): Wire;
}

/** The form of one kind of server's requests and replies. It gives no value that it has no route for. */
export interface Dialect extends Partial<Record<ValueKind, DialectRoute>> {
  /** The options that an endpoint may have only in this dialect. */
  options?: z.ZodObject;
  /** The model that the options choose, where one server has several. */
  model?(endpoint: Row): string;
  /** For a dialect of Bedrock, which nothing else speaks: the model ids that it is the default for. */
  bedrockModels?: RegExp;
  /** Whether the JSON of an HTTP error says that the account is out of money, which no retry mends. */
  isOutOfQuota?(body: unknown): boolean;
}

/** A route's `path` that leaves a URL with a path of its own as it is. */
export const usualPath = (usual: string) => (stated: string) => (stated === '/' ? usual : stated);
