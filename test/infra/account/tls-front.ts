import { generateKeyPairSync, sign, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { TLSSocket } from 'node:tls';

/** One element of ASN.1 DER, of under 64 KB. */
function der(tag, ...parts) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const { length } = body;
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 255];
  return Buffer.concat([Buffer.from([tag, ...size]), body]);
}

/** A self-signed certificate for localhost. Node can read certificates but not make them. */
function selfSigned() {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519');
  const sequence = (...parts) => der(0x30, ...parts);
  const algorithm = sequence(der(0x06, [43, 101, 112]));
  const name = sequence(der(0x31, sequence(der(0x06, [85, 4, 3]), der(0x0c, 'localhost'))));
  const validity = sequence(der(0x17, '200101000000Z'), der(0x18, '21000101000000Z'));
  const subjectKey = publicKey.export({ type: 'spki', format: 'der' });
  const body = sequence(der(0x02, [1]), algorithm, name, validity, name, subjectKey);
  const signed = sequence(body, algorithm, der(0x03, [0], sign(null, body, privateKey)));
  return { cert: new X509Certificate(signed).toString(), key: privateKey.export({ type: 'pkcs8', format: 'pem' }) };
}

/** Puts TLS in front of a Postgres server on loopback. Like Aurora with `rds.force_ssl`, it takes nothing else. */
export async function startTlsFront(postgresPort) {
  const credentials = selfSigned();
  const server = createServer((socket) => {
    socket.on('error', () => {});
    // The first message is the request for TLS.
    socket.once('data', () => {
      socket.write('S');
      const secure = new TLSSocket(socket, { isServer: true, ...credentials });
      const postgres = connect(postgresPort, '127.0.0.1');
      for (const [from, to] of [
        [secure, postgres],
        [postgres, secure],
      ]) {
        from.on('error', () => to.destroy()).pipe(to);
      }
    });
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return { port: server.address().port, certificate: credentials.cert, close: () => server.close() };
}
