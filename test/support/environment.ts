import { hubCache } from '../../models/hub/hub-cache.ts';

/** Keeps every client in a test away from real services and from the developer's own accounts and database. */
export const offlineEnvironment = {
  AWS_ACCESS_KEY_ID: 'test',
  AWS_SECRET_ACCESS_KEY: 'test',
  AWS_SESSION_TOKEN: '',
  AWS_PROFILE: '',
  AWS_REGION: 'us-east-1',
  // Nothing listens here. A test that wants a service sets AWS_ENDPOINT_URL_<SERVICE>.
  AWS_ENDPOINT_URL: 'http://127.0.0.1:1',
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
  CDK_DISABLE_CLI_TELEMETRY: 'true',
  ORT_DISABLE_TELEMETRY: '1',
  // The global setup has downloaded the default encoder, and a test with a cache of its own must find it there.
  HF_HUB_CACHE: hubCache(),
  HF_HUB_OFFLINE: '1',
  DATABASE_URL: '',
  POSTGRES_HOST: '',
  POSTGRES_PORT: '',
  POSTGRES_DB: '',
  POSTGRES_USER: '',
  POSTGRES_PASSWORD: '',
  USE_MODEL_SERVING: '',
  CLASSIFICATION_SERVING_URL: '',
  SENTIMENT_SERVING_URL: '',
  EMBEDDING_SERVICE_URL: '',
  MLFLOW_TRACKING_URI: '',
};
