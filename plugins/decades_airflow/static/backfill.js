// Airflow's backfill form drops a DAG's parameters unless "Override parameters on existing runs" is ticked, even for
// new runs (apache/airflow#64939). This puts send_in_backfill back into the request, as the form shows it.
const send = XMLHttpRequest.prototype.send;
XMLHttpRequest.prototype.send = function (body) {
  const toggle = document.querySelector("input[name=element_send_in_backfill]");
  if (toggle && typeof body === "string" && body.includes('"dag_run_conf":null')) {
    const backfill = JSON.parse(body);
    if (backfill.dag_id === "decades_daily") body = JSON.stringify({ ...backfill, dag_run_conf: { send_in_backfill: toggle.checked } });
  }
  return send.call(this, body);
};

// Airflow loads a plugin's script as a React component. This one draws nothing.
globalThis.AirflowPlugin = () => null;
