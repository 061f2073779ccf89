import { row, side } from '../row.mjs';

const startup = side('startup', 'millis');

export function sections() {
  return {
    'Start-up': [
      row('Import and `setup`', startup('ours'), '`sdk-node`', startup('sdkNode'), 0.5),
      row('Import and start under `register`', startup('register'), '`sdk-node`', startup('sdkNode'), 0.5),
      row('Of that, importing the OTel API', startup('apiAlone'), '`sdk-node`', startup('sdkNode')),
    ],
  };
}
