import { reply } from '../support/model-server.ts';

/** An error as an AWS service puts it on the wire. */
export const awsError = (status, type, body = {}) => reply(status, body, { 'x-amzn-errortype': type });

/** SageMaker passing on a failure of the model's container. */
export const modelError = (OriginalStatusCode, OriginalMessage) =>
  awsError(424, 'ModelError', { Message: 'Received an error from the model.', OriginalStatusCode, OriginalMessage });
