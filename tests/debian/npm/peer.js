// A node built on npm soap, which reads a WSDL as it starts. Each command prints lines of text.

const http = require("node:http");
const soap = require("soap");

const TIME = "2026-03-01T08:00:00+01:00";
const US = { country: "it", nationalIdentifier: "IT-A14" };
const DATEX = "http://datex2.eu/schema/2/2_0";
// So that no proxy of the environment is used.
const DIRECT = { proxy: false };

const list = (value) => [value ?? []].flat();
const situations = (model) => list(model.payloadPublication?.situation);
const ids = (model) => situations(model).map((each) => each.attributes.id).join("");
const typed = (type, attributes) => ({ ...attributes, xsi_type: { type, xmlns: DATEX } });

function model(flags, payloadPublication) {
  const exchange = { ...flags, supplierIdentification: US };
  // As a server, npm soap uses the prefix xsi without declaring it.
  const attributes = { modelBaseVersion: "2", "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance" };
  return { attributes, exchange, ...(payloadPublication && { payloadPublication }) };
}

function accident(id, version, text) {
  const record = {
    attributes: typed("Accident", { id: `${id}-1`, version }),
    situationRecordCreationTime: TIME,
    situationRecordVersionTime: TIME,
    probabilityOfOccurrence: "certain",
    validity: { validityStatus: "active", validityTimeSpecification: { overallStartTime: TIME } },
    generalPublicComment: { comment: { values: { value: text } } },
    groupOfLocations: { attributes: typed("Point") },
    accidentType: "accident",
  };
  return {
    attributes: typed("SituationPublication", { lang: "it" }),
    publicationTime: TIME,
    publicationCreator: US,
    situation: {
      attributes: { id, version },
      headerInformation: { confidentiality: "noRestriction", informationStatus: "real" },
      situationRecord: record,
    },
  };
}

/** Never the address inside the WSDL. */
async function connect(wsdl, endpoint, username, password) {
  const client = await soap.createClientAsync(wsdl, { endpoint, wsdl_options: DIRECT });
  client.setSecurity(new soap.BasicAuthSecurity(username, password, DIRECT));
  return client;
}

const commands = {
  /** A snapshot, and then a delta with its number given in each way that npm soap takes one. */
  async pull(wsdl, url, username, password, after) {
    const client = await connect(wsdl, url, username, password);
    console.log(ids((await client.getDatex2DataAsync({}))[0]));
    for (const number of after ? [after, { sequenceNumber: after }] : []) {
      console.log(ids((await client.getDeltaDatex2DataAsync(number))[0]));
    }
  },

  /** A whole session. With a token, each message has a WS-Security header as well. */
  async push(wsdl, url, username, password, token) {
    const client = await connect(wsdl, url, username, password);
    if (token) {
      client.addSoapHeader(new soap.WSSecurity(username, token, { mustUnderstand: true }).toXML());
    }
    for (const message of [
      model({ keepAlive: true }),
      model({ deliveryBreak: true }),
      model({ deliveryBreak: true }, accident("A", "1", "Coda")),
      model({ deliveryBreak: false }),
      model({}, accident("A", "2", "Forlì € <!>")),
    ]) {
      const [{ exchange }] = await client.putDatex2DataAsync(message);
      console.log(exchange.requestType ?? exchange.response);
    }
  },

  /** Takes pushes at /push, and serves Pull at /pull. */
  async serve(pushWsdl, pullWsdl, port) {
    const server = http.createServer((_, response) => response.writeHead(404).end());
    await new Promise((resolve) => server.listen(port, "127.0.0.1", resolve));
    const offer = async (path, location, name, operations) => {
      const wsdl = await soap.createClientAsync(location).then((client) => client.wsdl);
      const services = { [`${name}Service`]: { [`${name}SoapEndPoint`]: operations } };
      await new Promise((callback) => soap.listen(server, { path, services, xml: wsdl.toXML(), uri: location, callback }));
    };
    await offer("/push", pushWsdl, "supplierPush", {
      putDatex2Data(message) {
        for (const each of situations(message)) {
          const [record] = list(each.situationRecord);
          const [text] = list(list(record.generalPublicComment)[0].comment.values.value);
          const hasEnded = String(record.management?.lifeCycleManagement?.end) === "true";
          console.log(`${each.attributes.id}|${hasEnded ? "ended" : text.$value}`);
        }
        const opens = String(message.exchange.deliveryBreak) === "true" && !message.payloadPublication;
        return model(opens ? { requestType: "requestData" } : { response: "acknowledge" });
      },
    });
    await offer("/pull", pullWsdl, "clientPull", {
      getDatex2Data: () => model({}, accident("N", "3", "Forlì € <!>")),
    });
    console.log("ready");
  },
};

const [name, ...rest] = process.argv.slice(2);
commands[name](...rest).catch((error) => {
  console.error(error.message, error.body ?? "");
  process.exit(1);
});
