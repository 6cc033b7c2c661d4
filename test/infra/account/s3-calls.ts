/** The permissions that S3 asks for a path-style request, each as `[action, resource, context]`. */
export function s3Calls({ method, url, headers }, body) {
  const { pathname, searchParams } = new URL(url, 'http://s3');
  const arn = (path) => `arn:aws:s3:::${decodeURIComponent(path).replace(/^\//, '')}`;
  const bucket = arn(pathname.split('/')[1]);
  if (searchParams.has('list-type')) {
    return [['s3:ListBucket', bucket, { 's3:prefix': searchParams.get('prefix') ?? undefined }]];
  }
  if (method === 'GET' && searchParams.has('uploads')) return [['s3:ListBucketMultipartUploads', bucket]];
  if (searchParams.has('delete')) {
    return [...String(body).matchAll(/<Key>(.*?)<\/Key>/g)].map(([, key]) => ['s3:DeleteObject', `${bucket}/${key}`]);
  }
  const removal = searchParams.has('uploadId') ? 's3:AbortMultipartUpload' : 's3:DeleteObject';
  const action = {
    GET: 's3:GetObject',
    HEAD: 's3:GetObject',
    PUT: 's3:PutObject',
    POST: 's3:PutObject',
    DELETE: removal,
  };
  const source = headers['x-amz-copy-source'];
  const own = [action[method], arn(pathname)];
  if (!source) return [own];
  // Every object is taken to have tags, as it has in a bucket that is scanned for malware.
  return [
    own,
    ['s3:PutObjectTagging', arn(pathname)],
    ['s3:GetObject', arn(source)],
    ['s3:GetObjectTagging', arn(source)],
  ];
}
