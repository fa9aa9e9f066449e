# Untested: this file has never been run. In .env beside it, set PUBLIC_NAME, PUBLIC_ADDRESS and DB_PASSWORD
# (letters and digits only, since it goes into a URL). Then, in this folder:
#   docker compose run --rm clinic init --timezone Europe/London
#   docker compose run --rm clinic user add admin --role administrator
#   docker compose up -d
services:
  clinic:
    build: {context: .., dockerfile: deploy/Dockerfile}
    restart: unless-stopped
    init: true
    hostname: clinic
    environment:
      NIGHTBEAT_DATABASE: mysql+pymysql://nightbeat:${DB_PASSWORD:?}@database/nightbeat
      NIGHTBEAT_LISTEN: 0.0.0.0
      NIGHTBEAT_PUBLIC_NAME: ${PUBLIC_NAME:?}
      NIGHTBEAT_FTP__NAT_ADDRESS: ${PUBLIC_ADDRESS:?}
      NIGHTBEAT_FTP__PASSIVE_PORTS: "[30000, 30099]"
    ports: ["2121:2121", "8080:8080", "30000-30099:30000-30099"]
    volumes: ["home:/data"]
    depends_on:
      database: {condition: service_healthy}
  database:
    image: mariadb:10.11
    restart: unless-stopped
    environment:
      MARIADB_DATABASE: nightbeat
      MARIADB_USER: nightbeat
      MARIADB_PASSWORD: ${DB_PASSWORD:?}
      MARIADB_RANDOM_ROOT_PASSWORD: "yes"
    healthcheck:
      test: ["CMD", "healthcheck.sh", "--connect", "--innodb_initialized"]
      interval: 5s
      retries: 20
    volumes: ["database:/var/lib/mysql"]
volumes:
  home:
  database:
