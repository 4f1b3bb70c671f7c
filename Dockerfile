FROM python:3.13-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/simseek \
    && /opt/simseek/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.13-slim
RUN useradd --create-home --uid 10001 simseek
COPY --from=build /opt/simseek /opt/simseek
ENV PATH=/opt/simseek/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/simseek
COPY --chown=10001:10001 examples examples
EXPOSE 8000
CMD ["simseek", "serve", "--host", "0.0.0.0"]
