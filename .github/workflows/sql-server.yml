# The conformance and life-cycle suites on Microsoft's own server. Using its images means accepting its licence.
name: SQL Server
on: workflow_dispatch
permissions:
  contents: read

jobs:
  suite:
    runs-on: ubuntu-22.04
    strategy:
      fail-fast: false
      matrix:
        version: ["2017", "2019", "2022", "2025"]
    services:
      mssql:
        image: mcr.microsoft.com/mssql/server:${{ matrix.version }}-latest
        env:
          ACCEPT_EULA: "Y"
          MSSQL_SA_PASSWORD: Throwaway-${{ github.run_id }}
        ports: ["127.0.0.1:1433:1433"]
    env:
      PASSWORD: Throwaway-${{ github.run_id }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Install the drivers, Mono and the package
        run: |
          sudo apt-get update
          sudo apt-get install -y tdsodbc unixodbc mono-devel mono-utils
          pip install --editable ".[test]"
      - name: Create a database, and let the server load the aggregate
        shell: python
        run: |
          import hashlib, os, time
          import pyodbc
          from median_udf.backends.mssql.clr import build

          login = f"Driver=FreeTDS;Server=127.0.0.1;Port=1433;TDS_Version=7.4;UID=sa;PWD={os.environ['PASSWORD']}"
          for attempts_left in reversed(range(60)):
              try:
                  server = pyodbc.connect(login, autocommit=True)
                  break
              except pyodbc.Error:
                  if not attempts_left:
                      raise
                  time.sleep(2)
          server.execute("CREATE DATABASE scratch")
          server.execute("EXEC sys.sp_configure 'clr enabled', 1")
          server.execute("RECONFIGURE")
          server.execute(f"EXEC sys.sp_add_trusted_assembly 0x{hashlib.sha512(build()).hexdigest()}")
      - name: Test
        run: |
          export MEDIAN_UDF_TEST_URL="mssql+pyodbc://sa:$PASSWORD@127.0.0.1/scratch?driver=FreeTDS&TDS_Version=7.4&port=1433"
          pytest -k mssql
