import { quote } from '../../../portable/lib/text.ts';
import type { XmlNode } from '../../../portable/lib/xml.ts';
import type { CorsRule } from '../../../portable/model/bucket.ts';
import { fail } from '../../../portable/model/errors.ts';
import { badXml, boolean, integer, only } from '../codecs/elements.ts';
import { xmlOption } from './option.ts';

const MAX_RULES = 100;

function parseRule(rule: XmlNode): CorsRule {
  only(rule, 'ID', 'AllowedOrigin*', 'AllowedMethod*', 'AllowedHeader*', 'ExposeHeader*', 'MaxAgeSeconds');
  const values = (name: string, allowed: RegExp, what: string) =>
    rule
      .all(name)
      .map((node) => node.text.trim())
      .map((value) =>
        allowed.test(value) ? value : fail('InvalidRequest', `${name} ${quote(value)} must be ${what}.`),
      );
  const parsed = {
    id: rule.value('ID'),
    origins: values('AllowedOrigin', /^(?=.)[!-)+-~]*(\*[!-)+-~]*)?$/, 'an origin, with one * at most'),
    methods: values('AllowedMethod', /^(GET|PUT|POST|DELETE|HEAD)$/, 'GET, PUT, POST, DELETE or HEAD'),
    headers: values('AllowedHeader', /^(?=.)[\w.-]*(\*[\w.-]*)?$/, "a header's name, with one * at most"),
    expose: values('ExposeHeader', /^([\w.-]+|\*)$/, "a header's name"),
    maxAge: integer(rule, 'MaxAgeSeconds'),
  };
  if ((parsed.maxAge ?? 0) < 0) badXml('MaxAgeSeconds cannot be negative');
  return parsed.origins.length && parsed.methods.length
    ? parsed
    : badXml('a CORSRule needs AllowedOrigin and AllowedMethod');
}

export const CORS = xmlOption({
  name: 'cors',
  subresource: 'cors',
  root: 'CORSConfiguration',
  absent: 'NoSuchCORSConfiguration',
  parse(root) {
    const vary = root.value('ResponseVary') ? boolean(root, 'ResponseVary') : undefined;
    const rules = only(root, 'CORSRule*', 'ResponseVary').all('CORSRule');
    return rules.length && rules.length <= MAX_RULES
      ? rules.map((rule) => ({ ...parseRule(rule), vary }))
      : badXml(`give 1 to ${MAX_RULES} rules`);
  },
  render: (rules, { quirks }) => ({
    CORSRule: rules.map((rule) => ({
      ID: rule.id,
      AllowedOrigin: rule.origins,
      AllowedMethod: rule.methods,
      AllowedHeader: rule.headers,
      ExposeHeader: rule.expose,
      MaxAgeSeconds: rule.maxAge,
    })),
    ResponseVary: quirks.reportsResponseVary && (rules[0]?.vary ?? false),
  }),
});
