const ESRI = "https://server.arcgisonline.com/ArcGIS/rest/services";
// Each one's tiles and credit. The first is shown.
const BASE_MAPS = {
  "Topographic map": [
    `${ESRI}/World_Topo_Map/MapServer/tile/{z}/{y}/{x}`,
    "Tiles &copy; Esri &mdash; Esri, DeLorme, NAVTEQ, TomTom, Intermap, iPC, USGS, FAO, NPS, NRCAN, GeoBase, " +
      "Kadaster NL, Ordnance Survey, Esri Japan, METI, Esri China (Hong Kong), and the GIS User Community",
  ],
  OpenStreetMap: [
    "https://tile.openstreetmap.org/{z}/{x}/{y}.png",
    '&copy; <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors',
  ],
  "Aerial photograph": [
    `${ESRI}/World_Imagery/MapServer/tile/{z}/{y}/{x}`,
    "Tiles &copy; Esri &mdash; Source: Esri, i-cubed, USDA, USGS, AEX, GeoEye, Getmapping, Aerogrid, IGN, IGP, " +
      "UPR-EGP, and the GIS User Community",
  ],
};

// Returns the map, and for each layer its picture or an empty group for its shapes.
function openMap(content) {
  const map = L.map("map", { zoomSnap: 0.25 });
  const switcher = L.control.layers({}, {}, { collapsed: false });
  Object.entries(BASE_MAPS).forEach(([name, [url, attribution]], index) => {
    const tiles = L.tileLayer(url, { attribution, maxZoom: 21, maxNativeZoom: 19 });
    switcher.addBaseLayer(index ? tiles : tiles.addTo(map), name);
  });
  map.fitBounds(content.view, { padding: [20, 20] });
  const groups = content.layers.map(({ name, show, picture, corners }) => {
    const group = picture ? L.imageOverlay(picture, corners, { opacity: 0.7 }) : L.featureGroup();
    switcher.addOverlay(show ? group.addTo(map) : group, name);
    return group;
  });
  map.addControl(switcher).addControl(L.control.scale());
  return [map, groups];
}

// Draws the results, and returns the map. All text in `content` is already escaped.
function showResults(content) {
  const [map, groups] = openMap(content);
  const riskAt = content.probe && riskReader(content.probe);
  const labels = [];

  async function tell(latlng, html) {
    const risk = riskAt ? await riskAt(latlng) : "";
    if (html || risk) {
      L.popup({ maxWidth: 360, minWidth: 220 }).setLatLng(latlng).setContent(html + risk).openOn(map);
    }
  }

  content.layers.forEach((layer, index) => {
    // A pane for each layer keeps the order of drawing whatever is switched on later.
    const pane = `results${index}`;
    map.createPane(pane).style.zIndex = 410 + index;
    for (const feature of layer.features || []) {
      const { popup, label, symbol, ...style } = feature.properties;
      const options = { ...style, pane, smoothFactor: 0.25, interactive: Boolean(popup), bubblingMouseEvents: false };
      const shape = L.GeoJSON.geometryToLayer(feature, {
        ...options,
        pointToLayer: (_, latlng) =>
          symbol
            ? L.marker(latlng, { pane, icon: L.divIcon({ className: "symbol", html: `<div style="${symbol}"></div>` }) })
            : L.circleMarker(latlng, { radius: 6, ...options }),
      }).addTo(groups[index]);
      if (popup) shape.on("click", (event) => tell(event.latlng, popup));
      if (label && shape.getBounds) labels.push({ bounds: shape.getBounds(), label, group: groups[index] });
    }
  });
  map.on("click", (event) => tell(event.latlng, ""));

  // Only shapes that are in view and large enough are named, so a whole port stays quick.
  const names = L.layerGroup().addTo(map);
  function relabel() {
    names.clearLayers();
    const view = map.getBounds();
    for (const { bounds, label, group } of labels) {
      if (!map.hasLayer(group) || !view.intersects(bounds)) continue;
      const width = map.project(bounds.getNorthEast()).x - map.project(bounds.getSouthWest()).x;
      if (width > 7 * label.length) {
        const icon = L.divIcon({ className: "name", html: label, iconSize: [width, 14] });
        L.marker(bounds.getCenter(), { icon, interactive: false, keyboard: false }).addTo(names);
      }
    }
  }

  const legend = L.DomUtil.create("div", "legend");
  function explain() {
    const shown = content.layers.filter((layer, i) => layer.legend.length && map.hasLayer(groups[i]));
    const rows = (layer) =>
      layer.legend.map(([style, label]) => `<div><i style="${style}"></i>${label}</div>`).join("");
    legend.innerHTML =
      `<h1>${content.title}</h1>` +
      paragraphs(content.notes.filter(isWarning)) +
      shown.map((layer) => `<h2>${layer.title}</h2>${rows(layer)}`).join("") +
      paragraphs(content.notes.filter((note) => !isWarning(note)));
  }
  const control = L.control({ position: "topleft" });
  control.onAdd = () => legend;
  control.addTo(map);
  map.zoomControl.setPosition("bottomright");
  L.DomEvent.disableClickPropagation(legend);
  L.DomEvent.disableScrollPropagation(legend);
  map.on("overlayadd overlayremove", explain).on("moveend overlayadd overlayremove", relabel);
  explain();
  relabel();
  return map;
}

// Warnings go first, since a long legend scrolls out of sight.
function isWarning(note) {
  return note.startsWith("Warning");
}

function paragraphs(notes) {
  return notes.map((note) => `<p${isWarning(note) ? ' class="warning"' : ""}>${note}</p>`).join("");
}

function showStill(title, picture, notes) {
  document.body.innerHTML =
    `<div class="still"><h1>${title}</h1><p>The interactive map needs Leaflet, which could not be loaded from the internet. ` +
    `Connect and open this page again. The other files in its folder need no connection.</p>` +
    paragraphs(notes.filter(isWarning)) +
    (picture ? `<img src="${picture}" alt="A still picture of the map">` : "") +
    paragraphs(notes.filter((note) => !isWarning(note) && !note.startsWith("Click"))) +
    "</div>";
}

function riskReader(probe) {
  async function unpack(text) {
    const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    return new Uint16Array(await new Response(stream).arrayBuffer());
  }

  return async (latlng) => {
    const u = (latlng.lng - probe.centre[0]) / probe.span[0];
    const v = (latlng.lat - probe.centre[1]) / probe.span[1];
    let [x, y] = [0, 0];
    for (const [i, j, east, north] of probe.terms) {
      x += east * u ** i * v ** j;
      y += north * u ** i * v ** j;
    }
    const { side } = probe;
    const column = Math.floor((x - probe.corner[0]) / probe.cellM);
    const row = Math.floor((probe.corner[1] - y) / probe.cellM);
    const onMap = Math.abs(u) < 1 && Math.abs(v) < 1;
    const tile = onMap && probe.tiles[`${Math.floor(row / side)},${Math.floor(column / side)}`];
    const planes = tile ? await unpack(tile) : [];
    const [step, ...sources] = planes.filter((_, at) => at % side ** 2 === (row % side) * side + (column % side));
    if (!step) return `<h2>Risk here, on the ground: below 1e${probe.lowestExponent} a year</h2>`;

    const risk = 10 ** (probe.lowestExponent + step / probe.stepsADecade);
    let [rows, rest] = ["", 100];
    for (let at = 0; at < sources.length && sources[at + 1]; at += 2) {
      rows += `<tr><th>${probe.sources[sources[at]]}</th><td>${sources[at + 1]} %</td></tr>`;
      rest -= sources[at + 1];
    }
    if (rest > 1) rows += `<tr><th>All other sources</th><td>${rest} %</td></tr>`;
    const where = probe.merged ? "The worst cell in this" : "At the centre of this";
    return (
      `<h2>Risk here, on the ground: <span class="risk">${risk.toExponential(1)}</span> a year</h2>` +
      `<table>${rows}</table><p>${where} ${probe.cellM} m square. For the point itself and every scenario: ` +
      `<code>gisrisk explain STUDY --at=${x.toFixed(1)},${y.toFixed(1)}</code></p>`
    );
  };
}
