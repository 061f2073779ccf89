// A logger gives a key and its value apart, so the redaction of texts never sees them as a pair.
import { kindOfKey } from '../../../base/secrets/keys';
import { namesSecret } from '../../../base/secrets/pairs';

const LONGEST_KEY = 100;
/** What a logger or the redaction of texts has masked already. */
const MASKED = /^(?:\?|\**|\[\w{1,20}\]|(?:\w{1,20} )?REDACTED)$/;

/** OTel's conventions name a session `session.id` in order to group its records. */
function isSecretField(key: string): boolean {
  return key !== 'session.id' && namesSecret(key.slice(-LONGEST_KEY));
}

/** Puts `REDACTED` in place of each text under a secret key. It changes `value`, which must be a plain copy. */
export function redactFields(value: unknown, isInSecret = false): void {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return;
  const fields = value as Record<string, unknown>;
  for (const key of Object.keys(fields)) {
    const member = fields[key];
    const isSecret = isInSecret || isSecretField(key);
    if (!isSecret || typeof member === 'object') redactFields(member, isSecret);
    else if (typeof member === 'string' ? !MASKED.test(member) : isNumericPassword(key, member))
      fields[key] = 'REDACTED';
  }
}

function isNumericPassword(key: string, value: unknown): boolean {
  return typeof value === 'number' && kindOfKey(key.slice(-LONGEST_KEY)) === 'password';
}
